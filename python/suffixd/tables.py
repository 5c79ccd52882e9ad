"""Tables of pyarrow, polars and pandas on their way in, with their types."""

import base64
import io
import json
from collections.abc import Collection, Iterator
from importlib import import_module
from typing import Any

_ROWS_PER_BATCH = 4096


def pyarrow() -> Any:
    try:
        return import_module("pyarrow")
    except ImportError:
        raise ImportError("Arrow tables need pyarrow: pip install pyarrow") from None


def _package(table: object) -> str:
    return type(table).__module__.partition(".")[0]


def _batches(table: Any) -> Iterator[Any]:
    whole = table.to_batches() if hasattr(table, "to_batches") else [table]
    for batch in whole if hasattr(table, "to_pylist") or hasattr(table, "to_batches") else table:
        for start in range(0, len(batch), _ROWS_PER_BATCH):
            yield batch.slice(start, _ROWS_PER_BATCH)


def rows(table: Any) -> Any:
    """The records of a table. Anything else comes back as it is."""
    if hasattr(table, "itertuples"):
        return (dict(zip(table.columns, row, strict=True)) for row in table.itertuples(index=False))
    if _package(table) == "polars" and hasattr(table, "collect_schema"):
        return (row for frame in [table] for row in frame.lazy().collect().iter_rows(named=True))
    if _package(table) == "pyarrow":
        return (row for batch in _batches(table) for row in batch.to_pylist())
    return table


def _stream(schema: Any, batch: Any) -> bytes:
    with pyarrow().ipc.new_stream(sink := io.BytesIO(), schema) as writer:
        if batch is not None:
            writer.write_batch(batch)
    return sink.getvalue()


def streams(table: Any) -> Iterator[bytes] | None:
    """A table of pyarrow or polars as Arrow streams of some rows each. None for anything else."""
    if _package(table) == "polars" and hasattr(table, "collect_schema"):
        slices = table.lazy().collect().iter_slices(_ROWS_PER_BATCH)
        return (frame.write_ipc_stream(None).getvalue() for frame in slices)
    if _package(table) != "pyarrow" or not hasattr(table, "schema"):
        return None
    if getattr(table, "num_rows", None) == 0:
        return iter([_stream(table.schema, None)])
    return (_stream(batch.schema, batch) for batch in _batches(table))


def columns_of(table: Any, text: str | None, id: str | None, kept: Collection[str] | None) -> str:
    """What the library stores of a frame of pandas: its types, if pyarrow can tell them."""
    if not hasattr(table, "itertuples") or (kept is not None and not kept):
        return ""
    wanted = [it for it in table.columns if kept is None or it in (*kept, text or "text", id or "id")]
    try:
        schema = pyarrow().Schema.from_pandas(table[wanted], preserve_index=False).remove_metadata()
    except (ImportError, TypeError, ValueError, NotImplementedError):
        return json.dumps({"text": text, "id": id})
    return json.dumps({"text": text, "id": id, "schema": base64.b64encode(schema.serialize()).decode()})
