"""A sharded corpus against one unsharded index of the same documents, on real worker processes."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple
from pathlib import Path

import cloudpickle
import dask.bag
import dask.dataframe
import numpy as np
import pandas as pd
import psutil
import pytest
from conftest import python, wait_until
from distributed import Status
from tokenizers import Tokenizer, models, pre_tokenizers

import suffixd
from suffixd import Edit
from suffixd.dask import ShardedText, holding, local_client, manifest, operations

SAMPLE = Path(__file__).parents[2] / "tests" / "formats" / "manifest-1.json"


@pytest.fixture(scope="module")
def shared_client():
    with local_client(2) as client:
        yield client


@pytest.fixture
def client(shared_client):
    shared_client.wait_for_workers(2, timeout=120)
    return shared_client


def write_files(folder, documents, files=3):
    folder.mkdir()
    for number in range(files):
        lines = (
            json.dumps({"id": name, "text": text}) for name, text in list(documents.items())[number::files]
        )
        (folder / f"{number}.jsonl").write_text("\n".join(lines))
    return sorted(map(str, folder.iterdir()))


def load(client, tmp_path, count=40, **options):
    documents = {f"d{number}": f"<{number}> text" for number in range(count)}
    files = write_files(tmp_path / "files", documents)
    return ShardedText.load(client, tmp_path / "corpus", files, on_note=None, **{"shards": 4} | options)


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


@pytest.mark.parametrize("kind", ["bytes", "tokens", "ids"])
def test_answers_are_those_of_one_index_under_edits_and_new_shards(client, tmp_path, tokenizer, kind):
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
        else write_files(tmp_path / "files", documents)
    )
    sharded = ShardedText.load(client, tmp_path / "corpus", source, shards=3, on_note=None, **options)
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


def test_a_batch_is_summed_over_all_shards_of_each_worker(client, tmp_path):
    files = write_files(tmp_path / "files", {f"d{number}": "AACG" for number in range(60)})
    with ShardedText.load(client, tmp_path / "corpus", files, shards=6, on_note=None) as corpus:
        patterns = ["A", "GTT", "GA"]
        assert corpus.count_many(patterns).tolist() == [120, 0, 0]
        assert corpus.count_many(patterns, both_strands=True).tolist() == [120, 60, 0]


def test_what_cannot_be_exact_or_is_wrong_is_refused_by_name(client, tmp_path):
    with load(client, tmp_path) as corpus:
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
    with load(client, tmp_path) as corpus:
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


def test_a_change_that_runs_twice_is_made_once_even_after_a_split(client, tmp_path):
    def send():
        call = (operations.change, ("one batch", [Edit.append("!", "d1")], False))
        corpus._of_owner("d1", call)

    with load(client, tmp_path, shards=1) as corpus:
        send()
        send()
        other = ShardedText.open(client, tmp_path / "corpus")
        other.add_shards(3)
        send()
        assert (corpus.read_document("d1"), corpus.count("text"), len(corpus.shards())) == (
            b"<1> text!",
            40,
            4,
        )


def split_unseen(corpus, shard):
    corpus.shards()
    return corpus._shards._attempt({shard: (operations.split, (1,))}, False, 30)


def holds_secret(folder):
    return any(b"SECRET" in file.read_bytes() for file in folder.rglob("*") if file.is_file())


@pytest.mark.parametrize("cut_off", ["before it retires", "after the manifest"])
def test_a_purge_reaches_what_a_split_that_was_cut_off_has_left(client, tmp_path, cut_off):
    folder = tmp_path / "corpus"
    with load(client, tmp_path, shards=1) as corpus:
        corpus.add("leak", "a SECRET")
        [shard] = manifest.read(folder)
        split_unseen(corpus, shard)
    if cut_off == "after the manifest":
        manifest.note_split(folder, shard, 1)
    else:
        with suffixd.open(folder / shard.name) as parent:
            del parent[holding.RETIRED]
    with ShardedText.open(client, folder) as corpus:
        corpus.remove("leak")
        corpus.add("later", "text")
        corpus.purge()
        assert not holds_secret(folder)
        corpus.add_shards()
        assert (corpus.count("text"), corpus.count("SECRET")) == (41, 0)


def test_a_split_that_its_client_did_not_see_to_the_end_is_finished_by_the_next(client, tmp_path):
    with load(client, tmp_path, shards=1) as corpus:
        [shard] = manifest.read(tmp_path / "corpus")
        outcome = split_unseen(corpus, shard)
        assert isinstance(outcome[shard], holding.SplitError)
    with ShardedText.open(client, tmp_path / "corpus") as corpus:
        assert corpus.count("text") == 40
    assert manifest.read(tmp_path / "corpus") == shard.halves()
    assert not (tmp_path / "corpus" / shard.name).exists()


class ByValue:
    """A worker cannot import the tests."""

    def __init__(self, function):
        self.function = function

    def __reduce__(self):
        return cloudpickle.loads, (cloudpickle.dumps(self.function),)


def die_once(tmp_path, when):
    """A call that kills its worker the first time, before or after it does what it is given."""
    flag = tmp_path / f"died {when}"

    def call(held, function, *arguments):
        result = None if when == "before" and not flag.exists() else function(held, *arguments)
        if not flag.exists():
            flag.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return result

    return ByValue(call)


@pytest.mark.parametrize("when", ["before", "after"])
def test_a_worker_killed_in_an_edit_or_a_query_loses_nothing(client, tmp_path, when):
    with load(client, tmp_path) as corpus:
        corpus.add("acknowledged", "text")
        first = {shard.worker for shard in corpus.shards()}
        change = (operations.change, "batch", [Edit.append("!", "d1")], False)
        corpus._of_owner("d1", (die_once(tmp_path, when), change))
        assert corpus.read_document("d1") == b"<1> text!"
        assert {shard.worker for shard in corpus.shards()} != first
        (tmp_path / f"died {when}").unlink()
        counts = corpus._run((die_once(tmp_path, when), (operations.ask, "count", ("text",), {})))
        assert (sum(counts.values()), (tmp_path / f"died {when}").exists()) == (41, True)


def test_kills_at_random_moments_repeat_no_edit(client, tmp_path):
    def write():
        for number in range(60):
            corpus.edit(Edit.append(f"[{number}]", f"d{name}") for name in range(8))

    with load(client, tmp_path) as corpus, ThreadPoolExecutor() as pool:
        writing = pool.submit(write)
        for number in (5, 25):
            wait_until(lambda: corpus.count(f"[{number}]") or writing.done(), "it has written")  # noqa: B023
            os.kill(min(client.run(os.getpid, on_error="ignore").values()), signal.SIGKILL)
        writing.result()
        for name in range(8):
            assert corpus.read_document(f"d{name}").decode() == f"<{name}> text" + "".join(
                f"[{n}]" for n in range(60)
            )


def test_a_worker_killed_in_a_load_is_replaced(client, tmp_path):
    def record(number):
        if number == 77 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return str(number), "text"

    source = dask.bag.range(100, npartitions=10).map(record)
    with ShardedText.load(client, tmp_path / "corpus", source, shards=4) as corpus:
        assert (corpus.count("text"), (tmp_path / "died").exists()) == (100, True)


def test_an_interrupted_load_of_files_leaves_no_corpus_and_resumes(client, tmp_path):
    files = write_files(tmp_path / "files", {f"d{number}": "text" for number in range(10)}, files=10)

    def read_all_but_the_last(allows_last):
        from suffixd import _native

        _native.whole = getattr(_native, "whole", _native.read_documents)

        def read(paths, *arguments):
            with (tmp_path / "read").open("a") as log:
                log.write(f"{paths[0].name}\n")
            while paths[0].name == "9.jsonl" and not allows_last:
                if len(list((tmp_path / "corpus").glob("*.staging/[0-9]"))) == 27:
                    raise ZeroDivisionError
            return _native.whole(paths, *arguments)

        _native.read_documents = _native.whole if allows_last is None else read

    client.run(read_all_but_the_last, False)
    with pytest.raises(ZeroDivisionError):
        ShardedText.load(client, tmp_path / "corpus", files, shards=3, on_note=None)
    with pytest.raises(suffixd.NotFoundError, match="interrupted"):
        ShardedText.open(client, tmp_path / "corpus")
    client.run(read_all_but_the_last, True)
    (tmp_path / "read").unlink()
    with ShardedText.load(client, tmp_path / "corpus", files, shards=3, on_note=None) as corpus:
        assert (corpus.count("text"), (tmp_path / "read").read_text()) == (10, "9.jsonl\n")
    client.run(read_all_but_the_last, None)
    assert list((tmp_path / "corpus").glob("*.staging")) == []


@pytest.mark.parametrize("trouble", [None, "death", "error"])
def test_partitions_that_differ_when_computed_again_give_each_document_once(client, tmp_path, trouble):
    def partition(order, number):
        if number == 9 and trouble and not (tmp_path / "troubled").exists():
            while not list((tmp_path / "corpus").glob("*.staging/[0-9]")):
                time.sleep(0.01)
            (tmp_path / "troubled").touch()
            if trouble == "death":
                os.kill(os.getpid(), signal.SIGKILL)
            raise ZeroDivisionError
        return [(f"d{name}", f"<{name}>") for name in order[number::10]]

    order = dask.delayed(lambda: sorted(range(400), key=lambda _: uuid.uuid4()))()
    source = dask.bag.from_delayed([dask.delayed(partition)(order, number) for number in range(10)])
    if trouble == "error":
        with pytest.raises(ZeroDivisionError):
            ShardedText.load(client, tmp_path / "corpus", source, shards=4)
    with ShardedText.load(client, tmp_path / "corpus", source, shards=4) as corpus:
        assert corpus.count_many([f"<{name}>" for name in range(400)]).tolist() == [1] * 400
    assert len(list((tmp_path / "corpus").glob("shard-*"))) == 4


def test_a_corpus_that_is_deleted_and_loaded_again_keeps_its_writes(client, tmp_path):
    load(client, tmp_path).add("old", "gone")
    shutil.rmtree(tmp_path / "corpus")
    files = sorted(map(str, (tmp_path / "files").iterdir()))
    with ShardedText.load(client, tmp_path / "corpus", files, shards=4, on_note=None) as corpus:
        corpus.add_many((f"n{number}", "more") for number in range(10))
    with ShardedText.open(client, tmp_path / "corpus") as corpus:
        assert corpus.count_many(["more", "gone", "text"]).tolist() == [10, 0, 40]


def test_close_tells_of_a_shard_that_fails(client, tmp_path):
    corpus = load(client, tmp_path)
    corpus.add_many((f"n{number}", "more") for number in range(20))
    sled = tmp_path / "corpus" / corpus.shards()[0].name / "sled"
    shutil.rmtree(sled)
    sled.touch()
    with pytest.raises(suffixd.StorageError):
        corpus.close()


def test_ids_that_dask_has_turned_into_strings_are_refused_and_notes_reach_the_client(client, tmp_path):
    for column in ("input_ids", "body"):
        frame = pd.DataFrame({column: [[5, 6, 7], np.array([8, 9])]})
        with pytest.raises(suffixd.RequestError, match="convert-string"):
            ShardedText.load(client, tmp_path / "a", dask.dataframe.from_pandas(frame, 1), text_field=column)
    with dask.config.set({"dataframe.convert-string": False}):
        source = dask.dataframe.from_pandas(frame, 1)
        with ShardedText.load(client, tmp_path / "a", source, text_field="body") as corpus:
            assert corpus.count([6, 7]) == 1
    words, notes = Tokenizer(models.WordPiece({"[UNK]": 0, "a": 1})), []
    words.pre_tokenizer = pre_tokenizers.BertPreTokenizer()
    source = dask.bag.from_sequence([{"text": "a"}] * 4, npartitions=2)
    options = {"tokenizer": words, "id_field": "uid", "on_note": notes.append}
    with ShardedText.load(client, tmp_path / "b", source, **options) as corpus:
        assert (corpus.count("b"), corpus.count_many(["b"]).tolist()) == (0, [0])
    assert ["uid" in note for note in notes] == [True, False, False] and "no token" in notes[2]


def test_a_paused_or_frozen_worker_holds_no_call_for_ever(client, tmp_path):
    def set_paused(is_paused, dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = False
        dask_worker.status = Status.paused if is_paused else Status.running

    def pause(is_paused, workers=None):
        client.run(set_paused, is_paused, workers=workers)

    with load(client, tmp_path, patience=5) as corpus:
        try:
            pause(True, [corpus.shards()[0].worker])
            assert corpus.count("text") == 40
            pause(True)
            corpus._shards.patience = 0.5
            with pytest.raises(suffixd.ShardError, match="running"):
                corpus.count("text")
        finally:
            pause(False)
        corpus._shards.patience = 5
        frozen = client.run(os.getpid)[corpus.shards()[0].worker]
        corpus._shards.patience = 0.5
        os.kill(frozen, signal.SIGSTOP)
        try:
            for call in (lambda: corpus.count("text"), lambda: corpus.count("text"), corpus.close):
                with pytest.raises(suffixd.ShardError):
                    call()
        finally:
            os.kill(frozen, signal.SIGCONT)
        corpus._shards.patience = 30
        assert corpus.count("text") == 40


def test_a_cluster_that_has_scaled_to_zero_wakes(tmp_path):
    with local_client(1) as client:
        client.cluster.adapt(minimum=0, maximum=1, interval="200ms", wait_count=5)
        wait_until(lambda: not client.nthreads(), "it has scaled down")
        with load(client, tmp_path, patience=120) as corpus:
            wait_until(lambda: not client.nthreads(), "it has scaled down again")
            assert corpus.count("text") == 40


def test_a_shard_that_is_missing_or_locked_is_an_error_that_names_it(client, tmp_path):
    with load(client, tmp_path, patience=0.5) as corpus:
        path = tmp_path / "corpus" / corpus.shards()[2].name
        corpus.close()
        with suffixd.open(path), pytest.raises(suffixd.ShardError, match=f"{path.name}.*another process"):
            corpus.add_many((f"n{number}", "more") for number in range(40))
        path.rename(tmp_path / "away")
        with pytest.raises(suffixd.ShardError, match=path.name):
            corpus.count("text")
        assert not path.exists()
        (tmp_path / "away").rename(path)
        assert corpus.count("text") == 40


def test_workers_with_disks_of_their_own(tmp_path):
    """One path leads each process to a folder of its own."""
    for place in ("client", "0", "1"):
        (tmp_path / place).mkdir()
    files = write_files(tmp_path / "files", {f"d{number}": "text" for number in range(40)})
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
    load(client, tmp_path).close()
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
