"""Fields and tables, judged by pyarrow, and `decontaminate`, judged by a plain scan."""

import collections
import datetime as dt
import decimal
import json
import random
import re
import unicodedata

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.json
import pyarrow.parquet as pq
import pytest

import suffixd
from suffixd.dask import ShardedText

MOMENT = dt.datetime(2024, 2, 29, 23, 59, 59, 123456)
COLUMNS = {
    "key": (pa.int64(), [2**62 + 1, -5, 0]),
    "body": (pa.large_string(), ["The <b>cat</b>", None, 'é\n"cat"']),
    "source": (pa.dictionary(pa.int32(), pa.string()), ["web", None, "book"]),
    "big": (pa.uint64(), [2**64 - 1, None, 0]),
    "small": (pa.int8(), [-128, 127, None]),
    "single": (pa.float32(), [0.1, float("inf"), None]),
    "double": (pa.float64(), [1e-310, -0.0, 1 / 3]),
    "flag": (pa.bool_(), [True, False, None]),
    "price": (
        pa.decimal128(30, 4),
        [decimal.Decimal("12345678901234567890123.0001"), None, decimal.Decimal(-1)],
    ),
    "raw": (pa.binary(), [b"\xff\x00", b"ok", None]),
    "day": (pa.date32(), [dt.date(1, 1, 1), dt.date(2024, 2, 29), None]),
    "naive": (pa.timestamp("us"), [MOMENT, None, dt.datetime(1900, 1, 1)]),
    "zoned": (pa.timestamp("ns", "Europe/Paris"), [1_700_000_000_123_456_789, -1, None]),
    "clock": (pa.time64("us"), [MOMENT.time(), None, dt.time()]),
    "span": (pa.duration("ms"), [5, None, -7]),
    "tags": (pa.list_(pa.string()), [["a", None], [], None]),
    "vector": (pa.list_(pa.float32(), 2), [[1, 2], [0.5, None], [3, 4]]),
    "meta": (
        pa.struct({"set": pa.string(), "at": pa.list_(pa.struct({"n": pa.int16()}))}),
        [{"set": "x", "at": [{"n": 1}, None]}, None, {}],
    ),
    "counts": (pa.map_(pa.int32(), pa.string()), [[(2, "b"), (1, None)], [], None]),
    "nothing": (pa.null(), [None] * 3),
}
TABLE = pa.table({name: pa.array(values, kind) for name, (kind, values) in COLUMNS.items()})
NAMES = {"text_field": "body", "id_field": "key"}


def test_parquet_comes_back_equal(db, tmp_path):
    pq.write_table(TABLE, tmp_path / "in.parquet")
    text = db.load("t", tmp_path / "in.parquet", **NAMES)
    text.export(tmp_path / "out.parquet", "parquet")
    assert pq.read_table(tmp_path / "out.parquet").equals(pq.read_table(tmp_path / "in.parquet"))
    assert text.count("cat", where="zoned > '2023-11-14T23:13:20+01:00' AND big = 18446744073709551615") == 1


def test_tables_go_in_and_come_out_with_their_types(db):
    assert db.load("arrow", TABLE, **NAMES).to_arrow().equals(TABLE)
    some = TABLE.select(["key", "body", "small", "naive", "tags"])
    assert pl.from_arrow(db.load("polars", pl.from_arrow(some), **NAMES).to_arrow()).equals(
        pl.from_arrow(some)
    )
    frame = pd.DataFrame({"text": ["a", "b"], "n": [1.5, None], "at": pd.to_datetime([MOMENT, None])})
    assert db.load("pandas", frame).to_arrow().to_pandas().equals(frame)
    assert db["arrow"].to_arrow(where="small > 0").to_pylist() == TABLE.slice(1, 1).to_pylist()


def test_json_lines_come_back_equal(db, tmp_path):
    records = [
        {"n": 2**63 - 1, "text": "a", "id": 1, "at": "2024-01-01 10:00:00", "meta": {"x": [1.5, None]}},
        {"n": None, "text": None, "id": 2, "more": [{"a": True}]},
    ]
    (tmp_path / "in.jsonl").write_text("".join(json.dumps(it) + "\n" for it in records))
    text = db.load("t", tmp_path / "in.jsonl")
    text.export(tmp_path / "out.jsonl", "jsonl")
    assert pyarrow.json.read_json(tmp_path / "out.jsonl").equals(
        pyarrow.json.read_json(tmp_path / "in.jsonl")
    )
    assert text.to_arrow()["n"].to_pylist() == [2**63 - 1, None]


def test_a_type_that_cannot_be_kept_has_a_note(tmp_path):
    notes = []
    with suffixd.open(tmp_path / "data", on_note=notes.append) as db:
        text = db.load("t", pa.table({"id": ["a"], "text": ["x"], "n": pa.array([1], pa.int8())}))
        text.add("b", "y", {"n": 1000})
        assert text.to_arrow()["n"].to_pylist() == [1, 1000]
    assert any("'n'" in note for note in notes), notes


def test_hits_have_their_fields_and_show_as_text_in_a_notebook(db):
    text = db.load(
        "t", [{"id": "a", "text": "<i>the cat</i>", "url": "<script>", "n": [1]}, {"id": "b", "text": "cat"}]
    )
    hits = text.find("cat")
    shown = hits._repr_html_()
    assert (
        "&lt;script&gt;" in shown
        and "<script>" not in shown
        and "<i>" not in shown
        and ">cat</mark>" in shown
    )
    assert [hit.fields for hit in hits] == [{"url": "<script>", "n": [1]}, {}]
    assert text.find("cat").to_arrow()["url"].to_pylist() == ["<script>", None]
    assert [line.fields["n"] for line in text.grep("cat", where="url IS NOT NULL")] == [[1]]
    text.set_fields("b", {"url": "u"})
    assert text.count_by("t", "url") == {"<script>": 2, "u": 1}
    with pytest.raises(suffixd.RequestError, match="'ulr'"):
        text.count("cat", where="ulr = 'u'")


WORDS = ["the", "café", "Straße", "it\u2019s", "42", "οδός", "ёж", "of", "a", "in"]


def respelled(words, rng):
    ways = [
        str,
        str.upper,
        str.title,
        lambda it: unicodedata.normalize("NFD", it),
        lambda it: it.replace("\u2019", "'"),
    ]
    return "".join(
        rng.choice(ways)(word) + rng.choice([" ", " ", ", ", "\n", " — ", "\xa0"]) for word in words
    )


def words_of(text):
    letters = unicodedata.normalize("NFKD", text).casefold()
    return re.findall(
        r"\w+", "".join(it for it in letters if not unicodedata.combining(it) and it not in "'\u2019")
    )


def scan(records, items, run):
    """The name, the share and the documents of each item that is found."""
    texts = {it["id"]: f" {' '.join(words_of(it['text']))} " for it in records}
    for name, item in items.items():
        words = words_of(item)
        length, covered, documents = min(run, len(words)), set(), set()
        for start in range(len(words) - length + 1 if words else 0):
            holders = {it for it in texts if f" {' '.join(words[start : start + length])} " in texts[it]}
            documents |= holders
            covered.update(range(start, start + length) if holders else ())
        if documents:
            yield name, len(covered) / len(words), sorted(documents)


def planted(seed):
    rng = random.Random(seed)
    questions = [rng.choices(WORDS, k=rng.randrange(30)) for _ in range(60)]
    records = []
    for number in range(120):
        question = rng.choice(questions)
        part = question[rng.randrange(3) : rng.randrange(40)]
        words = [*rng.choices(WORDS, k=rng.randrange(20)), *part, *rng.choices(WORDS, k=rng.randrange(3))]
        records.append(
            {"id": f"d{number}", "text": respelled(words, rng), "source": rng.choice(["web", "book"])}
        )
    return records, {f"q{number}": respelled(words, rng) for number, words in enumerate(questions)}


def rows_of(report):
    return [(it.name, it.share, sorted(it.documents)) for it in report.found]


@pytest.mark.parametrize("layout", ["plain", "compact"])
def test_decontaminate_agrees_with_a_scan(db, layout):
    records, items = planted(1)
    text = db.load("t", records, fold=True, layout=layout)
    for run in [13, 5]:
        assert rows_of(text.decontaminate(items, words=run)) == list(scan(records, items, run))
    expected = list(scan([it for it in records if it["source"] == "web"], items, 13))
    report = text.decontaminate(items, remove=True, where="source = 'web'")
    removed = {name for _, _, documents in expected for name in documents}
    assert rows_of(report) == expected and 0 < report.documents == len(removed) < len(records)
    left = [it for it in records if it["id"] not in removed]
    assert text.to_arrow().to_pylist() == left
    assert rows_of(text.decontaminate(items)) == list(scan(left, items, 13))


def test_shards_keep_fields_and_answer_as_one_text_does(client, tmp_path):
    records, items = planted(2)
    records[0]["rare"] = 1
    table = pa.Table.from_pylist(records).append_column("at", pa.array([MOMENT] * len(records)))
    pq.write_table(table, tmp_path / "in.parquet")
    files = [str(tmp_path / "in.parquet")]
    with ShardedText.load(client, tmp_path / "corpus", files, shards=3, fold=True, on_note=None) as text:
        text.add_shards(1)
        assert text.to_arrow().sort_by("id").equals(table.sort_by("id"))
        counts = collections.Counter(
            it["source"] for it in records for word in words_of(it["text"]) if word == "cafe"
        )
        assert text.count_by("CAFE", "source") == counts
        assert text.count("cafe", where="source = 'web'") == counts["web"]
        assert [it.name for it in text.documents(where="rare = 1")] == ["d0"]
        assert len({(it.document, it.offset) for it in text.find("cafe", sample=9, seed=1)}) == 9
        with pytest.raises(suffixd.RequestError, match="'rate'"):
            text.count("cafe", where="rate = 1")
        report = text.decontaminate(items, remove=True)
        assert rows_of(report) == list(scan(records, items, 13))
        text.export(tmp_path / "out")
        assert len(pq.read_table(tmp_path / "out")) == len(records) - report.documents
