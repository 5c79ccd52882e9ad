"""`suffixd mcp`, through the protocol's own Python client."""

import asyncio
import contextlib
import json

import pytest
from mcp import Client, StdioServerParameters
from serving import COMMAND, fill, serve


@pytest.mark.parametrize("has_daemon", [False, True])
def test_an_agent_searches_reads_counts_and_traces(tmp_path, has_daemon):
    data = fill(tmp_path)

    async def talk():
        server = StdioServerParameters(command=COMMAND[0], args=[*COMMAND[1:], "--data", str(data), "mcp"])
        async with Client(server) as client:

            async def call(tool, **given):
                result = await client.call_tool(tool, given)
                (block,) = result.content
                assert len(block.text.encode()) <= 32 << 10
                return block.text if result.is_error else json.loads(block.text)

            tools = (await client.list_tools()).tools
            assert {"search", "read", "count", "trace"} <= {it.name for it in tools}
            assert all(it.description and it.annotations.read_only_hint for it in tools)
            assert [it["key"] for it in (await call("keys"))["items"]] == ["corpus", "genome", "tree", "word"]
            (line,) = (await call("lines", key="tree", pattern="Needle"))["items"]
            read = await call("read", key="tree", document=line["document"], line=line["line"])
            assert read["text"] == "void Needle(void);"
            assert (await call("count", key="word", pattern=["an"]))["count"] == 2
            traced = await call(
                "trace", key="corpus", passage="See Nº 41: the cat sat on the mat!", min_length=29
            )
            assert traced["items"][0]["places"][0]["document"]["name"] == "d41"

            many = await call("search", key="tree", pattern="int", limit=1000, context=500)
            assert many["count"] == 3000 and 0 < len(many["items"]) == many["next"] < 1000
            assert "ask for less" in await call("read", key="tree", document="src/main.c", length=100_000)
            assert "nokey" in await call("count", key="nokey", pattern=["a"])
            with pytest.raises(Exception, match="no tool"):
                await call("edit", key="word", offset=0, length=1)

    with serve(data) if has_daemon else contextlib.nullcontext():
        asyncio.run(talk())
