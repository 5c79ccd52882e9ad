"""The JSON API, judged by plain Python and by its own description, and what it refuses."""

import contextlib
import json
import re
import socket

import jsonschema
import openapi_spec_validator
import pytest
from prometheus_client.parser import text_string_to_metric_families
from serving import GENOME, RECORDS, fill, serve

import suffixd

CATS = [
    (record["id"], hit.start()) for record in RECORDS for hit in re.finditer(b"cat", record["text"].encode())
]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with serve(fill(tmp_path_factory.mktemp("web"))) as site:
        yield site


def test_pages_hold_each_hit_once_with_its_fields(site):
    hits, skip = [], 0
    while skip is not None:
        page = site.ask("search", key="corpus", pattern="cat", skip=skip, limit=17, context=99)
        assert page["count"] == len(CATS)
        hits, skip = hits + page["items"], page["next"]
    assert [(it["document"]["name"], it["offset"]) for it in hits] == CATS
    assert hits[0]["before"] + hits[0]["text"] + hits[0]["after"] == RECORDS[0]["text"]
    assert hits[0]["document"]["fields"] == {"source": "web", "year": 2000, "big": 2**62 + 1}


def test_a_query_string_asks_what_a_body_does(site):
    assert site.get("count", key="corpus", pattern=["Nº 1", "12", "true"])[1]["counts"] == [11, 1, 0]
    assert site.get("count", key="corpus", pattern=b"\xba")[1]["count"] == 70
    assert site.get("count", key="corpus", pattern="cat", where="year < 2002")[1]["count"] == 3
    _, found = site.get("search", key="genome", pattern="GATTACAGATT", both_strands="true")
    assert [(it["document"]["name"], it["offset"], it["strand"]) for it in found["items"]] == [
        ("one", 1000, "+"),
        ("two", 1000, "-"),
    ]


def test_reading_on_cuts_no_character_and_loses_none(site):
    text, offset = "", 0
    while offset < len(RECORDS[0]["text"].encode()):
        part = site.ask("read", key="corpus", document="d0", offset=offset, length=2)
        text, offset = text + part["text"], part["to"]
    assert text == RECORDS[0]["text"]
    line = site.ask("read", key="tree", document="src/main.c", line=12, context=3)
    assert (line["text"], line["first_line"]) == ("int line_12;", 11)


def test_the_suffix_array_is_the_sorted_suffixes(site):
    found = site.ask("suffixes", key="word", pattern="an")
    order = sorted(range(6), key=lambda it: "banana"[it:])
    shared = [0, 1, 3, 0, 0, 2]
    assert [(it["offset"], it["lcp"], it["bwt"]) for it in found["items"]] == [
        (offset, lcp, "banana"[offset - 1]) for offset, lcp in zip(order, shared, strict=True)
    ]
    assert found["matching"] == [1, 3]


def items(*names):
    return lambda answer: [
        it[names[0]] if len(names) == 1 else [it[name] for name in names] for it in answer["items"]
    ]


# For each route a request, a part of its answer, and what that must be.
BASE_COUNTS = [[base, "".join(GENOME.values()).count(base)] for base in "ACGT"]
ROUTES = {
    "keys": ({}, items("key"), ["corpus", "genome", "tree", "word"]),
    "info": ({"key": "genome"}, "documents", 2),
    "status": ({}, "texts", 4),
    "count": ({"key": "word", "pattern": ["a", "na"]}, "count", 5),
    "count_by": ({"key": "corpus", "pattern": "cat", "field": "source"}, items("count"), [48, 23, 23]),
    "search": ({"key": "word", "pattern": "b.n", "regex": True}, items("text"), ["ban"]),
    "lines": ({"key": "tree", "pattern": "needle", "ignore_case": True}, items("line"), [1, 3001]),
    "which": ({"key": "corpus", "all": ["twice"], "none": ["Nº 3"]}, "count", 19),
    "repeats": ({"key": "word", "min_length": 3}, items("text"), ["anana"]),
    "read": ({"key": "word", "offset": 2}, "text", "nana"),
    "documents": ({"key": "corpus", "where": "year > 2067"}, items("name"), ["d68", "d69"]),
    "fields": ({"key": "corpus"}, lambda it: sorted(it["fields"]), ["big", "source", "year"]),
    "trace": ({"key": "word", "passage": "a nanny", "min_length": 3}, items("text", "count"), [["nan", 1]]),
    "next": ({"key": "word", "context": "xa", "backoff": True}, items("text", "count"), [["n", 2]]),
    "score": ({"key": "word", "passage": "ban"}, items("count"), [1, 1, 1]),
    "draft": ({"key": "word", "context": "b", "length": 4}, "text", "anan"),
    "overlap": ({"key": "folded", "item": ["zebra", "THE CAT, sat"], "words": 3}, items("item"), [1]),
    "track": ({"key": "genome", "pattern": "GATTACAGATT", "bins": 3}, lambda it: it["bins"][0]["bin"], 0),
    "screen": (
        {"keys": "gen*", "pattern": ["GATTACAGATT"], "both_strands": True},
        items("strand"),
        ["+", "-"],
    ),
    "kmers": ({"key": "genome", "k": 1}, "items", BASE_COUNTS),
    "spectrum": ({"key": "genome", "k": 1}, lambda it: sum(a * b for a, b in it["items"]), 3022),
    "suffixes": ({"key": "word", "skip": 4}, items("offset"), [4, 2]),
    "rank": ({"key": "word", "offset": 0}, "rank", 3),
    "lce": ({"key": "word", "a": 1, "b": 3}, "length", 3),
    "substring": ({"key": "word", "offset": 0, "length": 3}, "least_rotation", 1),
    "node": ({"key": "word", "pattern": "an"}, "node", {"ranks": [1, 3], "depth": 3}),
    "tag": ({"key": "word", "name": "first"}, lambda it: it["version"] > 0, True),
    "edit": ({"key": "word", "offset": 3, "text": "d"}, lambda it: it["version"] > 0, True),
    "diff": ({"key": "word", "from": "first"}, lambda it: it["items"][0]["new"]["text"], "d"),
    "lift": ({"key": "word", "from": "first", "offset": [2, 3]}, "offsets", [2, 4]),
    "undo": ({"key": "word"}, lambda it: it["version"] > 0, True),
    "log": ({"key": "word", "limit": 2}, items("added", "removed"), [[0, 1], [1, 0]]),
    "tags": ({"key": "word"}, items("name"), ["first"]),
}


def test_every_route_answers_as_its_description_says(tmp_path):
    data = fill(tmp_path)
    with serve(data, "--writable") as site, suffixd.open(data) as db:
        description = json.loads(site.send("/openapi.json")[2])
        openapi_spec_validator.validate(description)
        assert {it for it in description["paths"] if it.startswith("/api/")} == {
            f"/api/{it}" for it in ROUTES
        }
        for route, (given, part, expected) in ROUTES.items():
            if route == "overlap":
                db.load("folded", RECORDS, fold=True)
            answer, described = site.ask(route, **given), description["paths"][f"/api/{route}"]["post"]
            assert (part(answer) if callable(part) else answer[part]) == expected, route
            for value, body in [(given, described["requestBody"]), (answer, described["responses"]["200"])]:
                jsonschema.validate(value, body["content"]["application/json"]["schema"])


@pytest.mark.parametrize(
    ("route", "given", "status", "words"),
    [
        ("count", {"key": "none", "pattern": ["a"]}, 404, "none"),
        ("count", {"key": "word"}, 400, "pattern"),
        ("count", {"key": "word", "patern": ["a"]}, 400, "patern"),
        ("count", {"key": "corpus", "pattern": ["a"], "where": "yaer = 1"}, 400, "yaer"),
        ("search", {"key": "word", "pattern": "(", "regex": True}, 400, "("),
        ("search", {"key": "word", "pattern": "a", "limit": 1001}, 400, "at most 1000"),
        ("read", {"key": "word", "offset": 7}, 422, "7"),
        ("read", {"key": "tree", "document": "../genome.fa"}, 404, "genome.fa"),
        ("edit", {"key": "word", "offset": 0, "text": "x"}, 403, "--writable"),
        ("load", {}, 404, "no such route"),
    ],
)
def test_a_fault_has_its_status_and_is_named(site, route, given, status, words):
    got, answer = site.post(f"/api/{route}", given)
    assert (got, words in answer["error"]) == (status, True), answer


def test_extreme_numbers_get_an_answer_or_a_refusal(site):
    paths = json.loads(site.send("/openapi.json")[2])["paths"]
    for route, (given, *_) in ROUTES.items():
        body = paths.get(f"/api/{route}", {}).get("post", {}).get("requestBody")
        for name, schema in (
            body["content"]["application/json"]["schema"]["properties"] if body else {}
        ).items():
            for number in [0, 2**64 - 1] if "integer" in schema.get("type", "") else []:
                status, answer = site.post(f"/api/{route}", given | {name: number})
                assert status < 500, (route, name, number, answer)


def test_only_its_own_host_and_origin_are_served(site):
    own = f"localhost:{site.port}"
    assert site.send("/api/keys", Host=own, Origin=f"http://{own}")[0] == 200
    for headers in [
        {"Host": f"other.test:{site.port}"},
        {"Host": "localhost.other.test"},
        {"Origin": "http://other.test"},
        {"Origin": "null"},
        {"Host": own, "Origin": "http://localhost:1"},
        {"Sec_Fetch_Site": "cross-site"},
    ]:
        assert site.send("/api/keys", **headers)[0] == 403, headers
    status, headers, _ = site.send("/", Sec_Fetch_Site="cross-site")
    assert status == 200 and "default-src 'none'" in headers["content-security-policy"]
    assert site.send("/page/../Cargo.toml")[0] == site.send("/page/%2e%2e%2fmod.rs")[0] == 404


def test_changes_need_the_token_and_a_post(tmp_path):
    with serve(fill(tmp_path), "--writable") as site:
        assert len(site.token) == 32
        for path in ["/api/keys", "/metrics", "/api/keys?token=", f"/api/keys?token={site.token[:-1]}"]:
            assert site.send(path)[0] == 401
        assert site.send("/infini-gram", "{}")[0] == 401
        assert site.send(f"/api/keys?token={site.token}")[0] == site.send("/healthz")[0] == 200
        assert site.get("edit", key="word", offset=0, text="x", token=site.token)[0] == 405
        old = site.ask("info", key="word")["version"]
        site.ask("edit", key="word", offset=0, length=1, if_version=old)
        assert site.post("/api/edit", {"key": "word", "offset": 0, "length": 1, "if_version": old})[0] == 409
        assert [site.ask("read", key="word", at=at)["text"] for at in (old, None)] == ["banana", "anana"]


def test_too_much_is_refused_at_once(site):
    def status_of(connection):
        return connection.makefile("rb").readline().split()[1]

    def connect():
        return socket.create_connection(("127.0.0.1", site.port), timeout=60)

    with connect() as connection:
        connection.sendall(b"POST /api/count HTTP/1.1\r\nhost: localhost\r\ncontent-length: 2000000\r\n\r\n")
        assert status_of(connection) == b"413"
    with contextlib.ExitStack() as stack:
        idle = [stack.enter_context(connect()) for _ in range(257)]
        assert status_of(idle[-1]) == b"503"
        # Those that say nothing are closed, which makes room again.
        assert idle[0].recv(1) == b""
    assert site.send("/healthz")[0] == 200


def test_prometheus_reads_the_metrics(site):
    site.ask("lce", key="word", a=0, b=1)
    families = text_string_to_metric_families(site.send("/metrics")[2].decode())
    values = {(it.name, *it.labels.values()): it.value for family in families for it in family.samples}
    assert (values["suffixd_up",], values["suffixd_text_symbols", "word"]) == (1, 6)
    assert values["suffixd_http_calls_total", "lce"] >= 1


def test_it_outlives_its_daemon_and_says_so(tmp_path):
    data = fill(tmp_path)
    with contextlib.ExitStack() as daemon:
        daemon.enter_context(serve(data))
        with serve(data) as client:
            assert client.ask("count", key="word", pattern=["a"])["count"] == 3
            daemon.close()
            assert client.get("count", key="word", pattern="a")[0] == client.send("/healthz")[0] == 503
            assert b"suffixd_up 0" in client.send("/metrics")[2]
            daemon.enter_context(serve(data))
            assert client.ask("count", key="word", pattern=["a"])["count"] == 3
