"""A sharded corpus while workers die, pause or repeat their work, and clients are cut off."""

import os
import shutil
import signal
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import dask.bag
import dask.dataframe
import numpy as np
import pandas as pd
import pytest
from conftest import holds_secret, load_shards, wait_until, write_shard_files
from distributed import Status
from tokenizers import Tokenizer, models, pre_tokenizers

import suffixd
from suffixd import Edit
from suffixd.dask import ShardedText, holding, local_client, manifest, operations


def test_a_change_that_runs_twice_is_made_once_even_after_a_split(client, tmp_path):
    def send():
        call = (operations.change, ("one batch", [Edit.append("!", "d1")], False))
        corpus._of_owner("d1", call)

    with load_shards(client, tmp_path, shards=1) as corpus:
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


@pytest.mark.parametrize("cut_off", ["before it retires", "after the manifest"])
def test_a_purge_reaches_what_a_split_that_was_cut_off_has_left(client, tmp_path, cut_off):
    folder = tmp_path / "corpus"
    with load_shards(client, tmp_path, shards=1) as corpus:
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
    with load_shards(client, tmp_path, shards=1) as corpus:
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
    with load_shards(client, tmp_path) as corpus:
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

    with load_shards(client, tmp_path) as corpus, ThreadPoolExecutor() as pool:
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
    files = write_shard_files(tmp_path / "files", {f"d{number}": "text" for number in range(10)}, files=10)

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
    load_shards(client, tmp_path).add("old", "gone")
    shutil.rmtree(tmp_path / "corpus")
    files = sorted(map(str, (tmp_path / "files").iterdir()))
    with ShardedText.load(client, tmp_path / "corpus", files, shards=4, on_note=None) as corpus:
        corpus.add_many((f"n{number}", "more") for number in range(10))
    with ShardedText.open(client, tmp_path / "corpus") as corpus:
        assert corpus.count_many(["more", "gone", "text"]).tolist() == [10, 0, 40]


def test_close_tells_of_a_shard_that_fails(client, tmp_path):
    corpus = load_shards(client, tmp_path)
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

    with load_shards(client, tmp_path, patience=5) as corpus:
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
        with load_shards(client, tmp_path, patience=120) as corpus:
            wait_until(lambda: not client.nthreads(), "it has scaled down again")
            assert corpus.count("text") == 40


def test_a_shard_that_is_missing_or_locked_is_an_error_that_names_it(client, tmp_path):
    with load_shards(client, tmp_path, patience=0.5) as corpus:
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
