"""A `Text` in worker processes."""

import pickle

import pytest
from conftest import python

import suffixd

POOL = """
import multiprocessing, operator, pickle, suffixd
def counts(text, method):
    with multiprocessing.get_context(method).Pool(3) as pool:
        return pool.map(operator.methodcaller("count", "an"), [text] * 6, 1)
"""


@pytest.mark.parametrize("method", ["spawn", "fork"])
@pytest.mark.parametrize("directory", ["data", "long" * 40])
def test_workers_read_and_change_what_their_parent_has_open(tmp_path, method, directory):
    script = f"""
with suffixd.open({directory!r}) as db:
    book = db.create("book", "banana")
    print(counts(book, {method!r}))
    with multiprocessing.get_context({method!r}).Pool(1) as pool:
        pool.map(operator.methodcaller("append", "n"), [book])
        print(book.read())
        db.close()
        # The worker is still connected.
        print(suffixd.open({directory!r}, max_wait=5).is_embedded)
"""
    assert python(POOL + script, tmp_path) == f"{[2] * 6}\nb'bananan'\nTrue\n"


def test_workers_share_a_directory_that_nobody_has_open(tmp_path):
    with suffixd.open(tmp_path / "data") as db:
        (tmp_path / "pickled").write_bytes(pickle.dumps(db.create("book", "banana")))
    assert not (tmp_path / "data" / "suffixd.sock").exists()
    script = "print(counts(pickle.load(open('pickled', 'rb')), 'spawn'))"
    assert python(POOL + script, tmp_path) == f"{[2] * 6}\n"


def test_a_snapshot_is_never_answered_from_another_version(db):
    book = db.create("book", "banana")
    live, snapshot = pickle.dumps(book), pickle.dumps(book.snapshot())
    early = pickle.loads(snapshot)
    assert isinstance(early, suffixd.Text) and early.count("an") == 2
    version = book.append("n")
    assert (early.count("an"), pickle.loads(live).count("an")) == (2, 3)
    assert pickle.loads(snapshot).count("an") == 2
    book.purge()
    with pytest.raises(suffixd.ConflictError) as raised:
        pickle.loads(snapshot).count("an")
    assert raised.value.version == version


def test_a_client_cannot_shut_down_the_program_that_shares(tmp_path):
    with suffixd.open(tmp_path / "data") as db:
        pickle.dumps(book := db.create("book", "banana"))
        client = suffixd.open(tmp_path / "data")
        with pytest.raises(suffixd.ConflictError):
            client.shut_down()
        assert (client["book"].count("an"), book.count("an")) == (2, 2)
