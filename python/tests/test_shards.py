"""A sharded corpus against one unsharded index of the same documents, on real worker processes."""

import json
import random
import shutil
import subprocess
import sys
from dataclasses import astuple
from pathlib import Path

import dask.bag
import dask.dataframe
import numpy as np
import pandas as pd
import psutil
import pytest
from conftest import holds_secret, load_shards, python, wait_until, write_shard_files

import suffixd
from suffixd import Edit
from suffixd.dask import ShardedText, manifest

SAMPLE = Path(__file__).parents[2] / "tests" / "formats" / "manifest-1.json"


def plain(result):
    return [field.tolist() if isinstance(field, np.ndarray) else field for field in astuple(result)]


def compare(sharded, whole, query):
    rows = [] if isinstance(query, str) else np.array([query[:3], query[2:5]])
    for batch in ([query[:1], query[:3], query], rows):
        assert sharded.count_many(batch).tolist() == [whole.count(pattern) for pattern in batch]
    assert sharded.locate(query[:4]) == sorted((hit.document, hit.offset) for hit in whole.find(query[:4]))
    wanted = {"all": [query[:2]], "any": [query[2:5], query[5:8]], "none": [query[-5:]]}
    assert sorted(sharded.which(**wanted).names) == sorted(whole.which(**wanted).names)
    assert sharded.which(**wanted, skip=1, limit=2).names == sharded.which(**wanted).names[1:3]
    assert plain(sharded.score(query)) == plain(whole.score(query))
    for context in (query[:0], query[:2], query[:9], query):
        assert plain(sharded.next(context)) == plain(whole.next(context))
        assert plain(sharded.next(context, backoff=True, top=2)) == plain(
            whole.next(context, backoff=True, top=2)
        )
        assert plain(sharded.draft(context, 12)) == plain(whole.draft(context, 12))
    assert sharded.sample(query, 4, seed=1).tolist() == whole.sample(query, 4, seed=1).tolist()
    assert sharded.maximal_matches(query, 2) == whole.maximal_matches(query, 2)
    traces = [text.trace(query, 5, places=999) for text in (sharded, whole)]
    assert [sorted(it.places) for it in traces[0]] == [sorted(it.places) for it in traces[1]]


@pytest.mark.parametrize(("kind", "layout"), [("bytes", "compact"), ("tokens", "auto"), ("ids", "plain")])
def test_answers_are_those_of_one_index_under_edits_and_new_shards(client, tmp_path, tokenizer, kind, layout):
    rng = random.Random(1)
    alphabet = {"bytes": "abc", "tokens": [" the", " cat", " sat"], "ids": [1, 256, 257]}[kind]

    def some(most):
        symbols = rng.choices(alphabet, k=rng.randrange(most // 2, most))
        return symbols if kind == "ids" else "".join(symbols)

    documents = {f"d{number}": some(40) for number in range(30)}
    options = {"tokens": {"tokenizer": tokenizer}, "ids": {"width": 2}}.get(kind, {}) | {"k": 4}
    source = (
        dask.bag.from_sequence(documents.items(), npartitions=3)
        if kind == "ids"
        else write_shard_files(tmp_path / "files", documents)
    )
    sharded = ShardedText.load(
        client, tmp_path / "corpus", source, shards=3, layout=layout, on_note=None, **options
    )
    with sharded, suffixd.open(tmp_path / "whole") as db:
        whole = db.load("whole", documents, **options)
        for step in range(6):
            names = rng.sample([document.name for document in whole.documents()], 4)
            query = list(whole.read_document(names[0]))[-14:] + list(whole.read_document(names[1]))[:12]
            compare(sharded, whole, whole.decode(query) if kind == "tokens" and step == 0 else query)
            edits = [Edit.remove(names[0]), Edit.add(names[1], some(40)), Edit.add(f"new{step}", some(40))]
            edits += [Edit.splice(2, 3, some(6), names[2]), Edit.append(query, names[3])]
            sharded.edit(edits)
            whole.edit(edits)
            if step == 2:
                sharded.add_shards(4)
        assert (len(sharded.shards()), len(sharded), sharded.verify()) == (7, len(whole), [])
    assert len(list((tmp_path / "corpus").glob("shard-*"))) == 7
    for shard in (tmp_path / "corpus").glob("shard-*"):
        with suffixd.open(shard) as db:
            assert db["corpus"].info().layout_choice == layout


def test_a_batch_is_summed_over_all_shards_of_each_worker(client, tmp_path):
    files = write_shard_files(tmp_path / "files", {f"d{number}": "AACG" for number in range(60)})
    with ShardedText.load(client, tmp_path / "corpus", files, shards=6, on_note=None) as corpus:
        patterns = ["A", "GTT", "GA"]
        assert corpus.count_many(patterns).tolist() == [120, 0, 0]
        assert corpus.count_many(patterns, both_strands=True).tolist() == [120, 60, 0]


def test_what_cannot_be_exact_or_is_wrong_is_refused_by_name(client, tmp_path):
    with load_shards(client, tmp_path) as corpus:
        for method in ("rank", "suffixes", "repeats", "dedup"):
            with pytest.raises(suffixd.InexactError, match=method):
                getattr(corpus, method)(1)
        with pytest.raises(suffixd.NotFoundError, match="nobody"):
            corpus.remove("nobody")
        with pytest.raises(suffixd.RangeError):
            corpus.delete(99, 1, document="d1")
        with pytest.raises(suffixd.RequestError, match="name its document"):
            corpus.edit(Edit.append("x"))
        corpus.remove_many(["nobody", "d1", "d1"], missing_ok=True)
        assert corpus.count("text") == 39
        with pytest.raises(suffixd.ConflictError, match="already"):
            ShardedText.load(client, tmp_path / "corpus", tmp_path / "files", on_note=None)


def test_a_shard_is_an_ordinary_directory_and_a_purge_reaches_it(client, tmp_path):
    with load_shards(client, tmp_path) as corpus:
        corpus.add("leak", "a SECRET")
        corpus.remove("leak")
        assert holds_secret(tmp_path / "corpus")
        corpus.purge("leak")
        assert not holds_secret(tmp_path / "corpus")
        shards = corpus.shards()
    command = [
        sys.executable,
        "-m",
        "suffixd",
        "--data",
        tmp_path / "corpus" / shards[0].name,
        "count",
        "corpus",
        "text",
    ]
    assert subprocess.run(command, capture_output=True, text=True).stdout == f"{shards[0].documents}\ttext\n"


def test_frames_repeated_names_sequences_and_empty_shards(client, tmp_path):
    frame = pd.DataFrame({"url": ["x", "x", None, "y#1"], "body": ["one", "two", "three", "four"]})
    source = dask.dataframe.from_pandas(frame, npartitions=2)
    options = {"shards": 5, "text_field": "body", "id_field": "url", "on_note": None}
    with ShardedText.load(client, tmp_path / "frame", source, **options) as corpus:
        found = {it.name: corpus.read_document(it.name) for it in corpus.documents()}
        assert found == {"x": b"one", "x#2": b"two", "2:1": b"three", "y#1": b"four"}
    (tmp_path / "genome.fa").write_text(">chr1\ngattaca\n")
    with ShardedText.load(
        client, tmp_path / "genome", tmp_path / "genome.fa", shards=3, on_note=None
    ) as corpus:
        corpus.add_many((f"read{number}", "Gattaca") for number in range(9))
        assert corpus.count("gATTACA") == 10


def test_files_without_names_plain_files_and_folders_lose_no_document(client, tmp_path):
    (tmp_path / "tree").mkdir()
    for name in ("a.jsonl", "b.jsonl", "tree/a.txt", "tree/b.txt"):
        (tmp_path / name).write_text('{"text": "one"}\n{"text": "two"}\n' if "jsonl" in name else "one two")
    for number, (paths, documents) in enumerate(
        [(["a.jsonl", "b.jsonl"], 4), (["tree/a.txt", "tree/b.txt"], 2), (["tree"], 2)]
    ):
        notes = []
        source = [tmp_path / path for path in paths]
        with ShardedText.load(client, tmp_path / str(number), source, on_note=notes.append) as corpus:
            assert (len({it.name for it in corpus.documents()}), corpus.count("one")) == (documents, 2)
        assert len(notes) == 1, notes


def test_workers_with_disks_of_their_own(tmp_path):
    """One path leads each process to a folder of its own."""
    for place in ("client", "0", "1"):
        (tmp_path / place).mkdir()
    files = write_shard_files(tmp_path / "files", {f"d{number}": "text" for number in range(40)})
    script = f"""
import os
from suffixd.dask import ShardedText, local_client
with local_client(2) as client:
    client.run(lambda dask_worker: os.chdir(f"{tmp_path}/{{dask_worker.name}}"))
    with ShardedText.load(client, "/proc/self/cwd/corpus", {files!r}, shards=4) as corpus:
        corpus.add_shards(2)
        corpus.add("more", "text")
    with ShardedText.open(client, "/proc/self/cwd/corpus") as corpus:
        print(corpus.count("text"))
"""
    assert python(script, tmp_path / "client") == "41\n"
    counts = [len(list((tmp_path / place).glob("corpus/shard-*"))) for place in ("client", "0", "1")]
    assert (counts[0], sum(counts), min(counts[1:]) >= 2) == (0, 6, True)


def test_the_cluster_that_it_starts_listens_on_loopback_only_and_ends_with_it(client, tmp_path):
    load_shards(client, tmp_path).close()
    me = psutil.Process()
    before = set(me.children(recursive=True))
    with ShardedText.open(None, tmp_path / "corpus") as corpus:
        assert corpus.count("text") == 40
        started = set(me.children(recursive=True)) - before
        sockets = [it for process in (me, *started) for it in process.net_connections()]
        assert {it.laddr.ip for it in sockets if it.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    assert len(started) >= 2
    wait_until(lambda: not any(process.is_running() for process in started), "its workers have ended")


def test_the_first_manifest_is_read_and_names_keep_their_shards(tmp_path):
    shutil.copy(SAMPLE, tmp_path / "manifest.json")
    shards = manifest.read(tmp_path)
    assert [shards.index(manifest.owner(shards, name)) for name in ("a", "a#2", "b", "é", b"\xff", "")] == [
        6,
        6,
        7,
        4,
        3,
        0,
    ]
    fields = json.loads(SAMPLE.read_text())
    for change, error in [
        ({"format": 2}, suffixd.ConflictError),
        ({"shards": fields["shards"][1:]}, suffixd.CorruptError),
    ]:
        (tmp_path / "manifest.json").write_text(json.dumps(fields | change))
        with pytest.raises(error):
            manifest.read(tmp_path)
