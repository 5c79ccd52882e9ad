"""Loading what people have in Python, and what numpy and the tokenizers write."""

import gzip
import json
import pickle

import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
from conftest import PROSE
from tokenizers import Tokenizer

import suffixd


def contents(text):
    return {it.name: list(text.read_document(it.name)) for it in text.documents()}


def test_the_ids_are_those_of_the_tokenizers_package(db, tmp_path, tokenizer):
    plain = Tokenizer.from_str(tokenizer.to_str())
    plain.padding = plain.truncation = None
    texts = {"short": PROSE, "empty": "", "long": " ".join(f"{PROSE}\n\n  {n}" for n in range(3000))}
    expected = {name: list(plain.compile().encode(text).ids) for name, text in texts.items()}
    tokenizer.save(str(tmp_path / "tokenizer.json"))
    with gzip.open(tmp_path / "a.jsonl.gz", "wt") as file:
        file.writelines(json.dumps({"id": name, "body": text}) + "\n" for name, text in texts.items())
    loaded = db.load("files", [tmp_path / "a.jsonl.gz"], text_field="body", tokenizer=tmp_path)
    assert contents(loaded) == contents(db.load("objects", texts, tokenizer=tokenizer)) == expected
    assert loaded.decode(loaded.read_document("long")) == texts["long"]
    assert pickle.loads(pickle.dumps(loaded.tokenizer)).encode(PROSE).tolist() == expected["short"]
    loaded.add_many(texts.items())
    db.load("files", {"more": PROSE}, mode="append")
    assert contents(loaded) == expected | {"more": expected["short"]}


@pytest.mark.parametrize("dtype", ["u1", "<u2", ">u2", "<i4", "<u4", "<i8", ">u8"])
def test_arrays_load_as_numpy_saves_them(tmp_path, dtype):
    rows = np.arange(6).reshape(2, 3).astype(dtype)
    with suffixd.open(tmp_path / "data", on_note=None) as db:
        for version in [(1, 0), (2, 0), (3, 0)]:
            with (tmp_path / "rows").open("wb") as file:
                np.lib.format.write_array(file, rows, version)
            assert contents(db.load("t", tmp_path / "rows", mode="replace")) == {
                "1": [0, 1, 2],
                "2": [3, 4, 5],
            }
        assert contents(db.load("direct", rows)) == contents(db["t"])
        np.save(tmp_path / "columns.npy", rows.T)
        with pytest.raises(suffixd.RequestError, match="by columns"):
            db.load("columns", tmp_path / "columns.npy")


def test_records_of_any_kind_are_documents(db):
    expected = {"1": list(b"one"), "x": []}
    frame = pd.DataFrame({"id": [None, "x"], "text": ["one", None]})
    assert contents(db.load("frame", frame)) == expected
    chats = ({"uid": n, "turns": [{"say": "a"}, {"say": "b"}]} for n in range(2))
    assert db.load("chats", chats, text_field="turns[].say", id_field="uid").read_document("1") == b"a\nb"
    assert contents(db.load("ids", [{"input_ids": [70_000, 2]}])) == {"1": [70_000, 2]}


def test_a_table_in_the_wrong_shape_is_told_what_to_give(db):
    split = pyarrow.table({"text": ["one"]})
    for source, advice in [
        ({"train": split}, r"dataset\['train'\]"),
        ({"text": ["one", "two"]}, "column"),
        ({"input_ids": [[1], [2]]}, "column"),
        (["a long text " * 100], "documents="),
    ]:
        with pytest.raises(suffixd.Error, match=advice):
            db.load("t", source)
    assert db.keys() == []


def test_an_iterable_that_fails_stores_nothing(db):
    def documents():
        yield from ((str(n), "x" * 100_000) for n in range(50))
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        db.load("t", documents())
    assert db.keys() == []


def test_a_load_shows_its_progress_and_its_notes(tmp_path, capsys):
    (tmp_path / "a.jsonl").write_text('{"text": "one"}\n{broken\n')
    with suffixd.open(tmp_path / "data") as db:
        with pytest.raises(suffixd.RequestError, match="skip_bad=True"):
            db.load("t", tmp_path / "a.jsonl")
        assert "indexing" not in capsys.readouterr().err
        db.load("t", tmp_path / "a.jsonl", skip_bad=True, progress=True)
    said = capsys.readouterr()
    assert ("1 records were broken" in said.err, "indexing 4" in said.err, said.out) == (True, True, "")


def test_tables_of_other_libraries_are_records(db):
    columns = {"id": ["a", "b"], "text": ["one", "two"], "input_ids": [[5, 6], [6]]}
    arrow, frame = pyarrow.table(columns), polars.DataFrame(columns)
    for table in (arrow, arrow.to_batches()[0], arrow.to_reader(), frame, frame.lazy()):
        assert db.load("t", table, mode="replace").read_document("b") == b"two"
    for table in (arrow, frame):
        assert db.load("ids", documents=table, text_field="input_ids", mode="replace").count([6]) == 2
        assert db.load("t", documents=table["text"], mode="replace").read_document("2") == b"two"
        assert db["t"].add_many(table) == 2


def test_nothing_is_miscounted_or_numbered_silently(tmp_path):
    notes = []
    with suffixd.open(tmp_path / "data", on_note=notes.append) as db:
        text = db.load("t", [{"input_ids": None}, {"input_ids": [5, 6, 7]}], id_field="uid")
        assert notes == ["2 records have no field 'uid', and are named by their numbers"]
        assert text.add_many([("a", [5]), ("b", [6]), (b"a", [7])]) == 2
        ids = np.array([5, 6], np.uint16)
        for pattern in (memoryview(ids), ids[None], [[5, 6]]):
            assert (text.count(pattern), text.next(pattern).symbols.tolist()) == (1, [7])
            assert text.trace(pattern, 2).documents == ["2"]
        (tmp_path / "exam.csv").write_text("n,question\n1,5 6\n")
        assert suffixd.read_patterns(tmp_path / "exam.csv", text_field="question") == ["5 6"]


def test_a_query_of_a_watched_key_is_never_silently_stale(tmp_path):
    notes, folder = [], tmp_path / "src"
    folder.mkdir()
    with suffixd.open(tmp_path / "data", on_note=notes.append) as db:
        updates = db.watch("t", folder)
        (folder / "a").write_text("one")
        assert (db.allowing_stale()["t"].count("one"), db["t"].count("one"), next(updates).added) == (0, 1, 1)
        assert db.status().watched == [suffixd.Watched("t", folder.resolve(), True)]
        del updates
        assert db["t"].count("one") == 1 and "may be stale" in notes[-1]
        with pytest.raises(suffixd.StorageError, match="has gone"):
            db["t"].sync()
