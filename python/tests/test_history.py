"""The past, from Python."""

import datetime
import time

import pytest

import suffixd


def test_a_corpus_is_asked_as_it_was_and_put_back(db, tmp_path):
    corpus = db.load(
        "corpus", [{"id": "a", "text": "the cat", "year": 1}, {"id": "b", "text": "the hat", "year": 2}]
    )
    first = corpus.tag("trained")
    time.sleep(0.002)
    then = datetime.datetime.now()
    time.sleep(0.002)
    corpus.remove("a")
    assert (corpus.replace("hat", "bat", dry_run=True), corpus.count("hat")) == (1, 1)
    corpus.replace("hat", "cart")
    assert [entry.what for entry in corpus.log()] == ["replace", "remove", "load"]
    for moment in (first, "trained", then):
        assert corpus.at(moment).count("at", where="year = 1") == 1
    removed, *edits = corpus.diff("trained")
    assert (removed.kind, removed.old.document) == ("remove", "a")
    assert {(it.kind, it.new.document) for it in edits} == {("edit", "b")}
    assert corpus.lift(first, [0, 8]) == [None, 0]
    assert db.copy("corpus", "old", at=first).count("cat") == 1

    with pytest.raises(suffixd.ConflictError) as refusal:
        corpus.purge()
    assert refusal.value.tags == ["trained"]
    db.backup(tmp_path / "backup")
    assert db.restore_text(tmp_path / "backup", "corpus", "again").at("trained").count("hat") == 1

    del db["corpus"]
    assert db.history_sizes()["corpus"] > 0
    db.past_of("corpus").undo("trained")
    assert [it.name for it in corpus.documents()] == ["a", "b"]
    assert corpus.delete_tag("trained") == first and corpus.tags() == {}
    corpus.purge()
    with pytest.raises(suffixd.RangeError) as refusal:
        corpus.at(first)
    assert refusal.value.version == corpus.info().version


def test_the_diff_of_tokens_has_their_ids(db):
    text = db.create("t", [1, 2, 300, 4], width=2)
    version = text.info().version
    text.splice(2, 1, [500, 600])
    (hunk,) = text.diff(version)
    assert (hunk.old.offset, hunk.old.content.tolist(), hunk.new.content.tolist()) == (2, [300], [500, 600])
