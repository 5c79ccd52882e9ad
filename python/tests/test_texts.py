"""Each method, in process and through a daemon, against plain Python."""

import random
from collections import Counter

import numpy as np
import pytest

import suffixd
from suffixd import Edit, Hit, Node

#: Their bytes would match across a symbol's edge.
ALPHABETS = {np.uint8: [0, 1, 2, 3], np.uint16: [0, 1, 256, 257], np.uint32: [0, 1, 1 << 16, 1 << 24]}


def following(ids, context):
    ends = range(len(context), len(ids))
    return Counter(ids[end] for end in ends if ids[end - len(context) : end] == context)


def backed_off(ids, context):
    return next(context[n:] for n in range(len(context) + 1) if following(ids, context[n:]))


@pytest.mark.parametrize("dtype", ALPHABETS)
def test_every_width_matches_a_list_under_edits(db, dtype):
    rng, alphabet = random.Random(1), ALPHABETS[dtype]
    ids = rng.choices(alphabet, k=300)
    text = db.create("t", np.array(ids, dtype), k=4)
    assert text.width == np.dtype(dtype).itemsize
    for _ in range(15):
        offset, new = rng.randrange(len(ids) - 9), rng.choices(alphabet, k=rng.randrange(9))
        text.splice(offset, 3, np.array(new, np.int64))
        ids[offset : offset + 3] = new
        assert list(text.read()) == ids
        assert text.suffixes(0, len(ids)).tolist() == sorted(range(len(ids)), key=lambda at: ids[at:])
        query = ids[offset : offset + rng.randrange(1, 8)] + rng.choices(alphabet, k=2)
        places = [at for at in range(len(ids)) if ids[at : at + 3] == query[:3]]
        assert text.locate(query[:3]).tolist() == places
        assert text.count_many(np.array([query[:3]] * 2)).tolist() == [len(places)] * 2
        assert text.next(query, backoff=True).as_dict() == following(ids, backed_off(ids, query))
        counts = [following(ids, backed_off(ids, query[:at])) for at in range(len(query))]
        expected = [one[symbol] / one.total() for one, symbol in zip(counts, query, strict=True)]
        assert text.score(query).probabilities.tolist() == expected
        best = min(counts[-1], key=lambda symbol: (-counts[-1][symbol], symbol))
        assert text.draft(query[:-1], 1).symbols.tolist() == [best]


def test_bytes_and_their_searches(db, tmp_path):
    book = db.create("book", "banana\nBandana\n")
    assert (len(book), list(db), "book" in db) == (15, ["book"], True)
    assert book.count_many([b"an", "x", bytearray(b"na")]).tolist() == [4, 0, 3]
    assert list(book.find("nd")) == [Hit("book", 9, 2, "+", 0)]
    assert [hit.offset for hit in book.approximate("ban", 1)] == [0, 2, 7, 10]
    assert [hit.length for hit in book.regex("(an)+")] == [4, 2, 2]
    assert [(line.number, line.text) for line in book.grep("^band", ignore_case=True)] == [(2, "Bandana")]
    assert [hit.offset for hit in book.repeats(4, keep_first=True)] == [11]
    assert book.bwt(0, 6, within=(0, 6)) == b"nnbaaa"
    assert (book.rank(0, within=(0, 6)), book.least_rotation(0, 6), book.lce(1, 3)) == (3, 5, 3)
    node = book.node("an")
    assert (node.depth, len(book.children(node)), book.parent(node).depth) == (2, 2, 1)
    assert book.link(book.child(node, ord("a"))) == book.node("na") == Node(11, 14, 2)
    assert book.lcps(node.start + 1, 1).tolist() == [4]
    assert book.read_region("book:2-4") == b"ana"
    earlier = book.snapshot()
    assert book.replace("ana", "é") == 2
    assert (book.read().decode(), earlier.count("ana")) == ("béna\nBandé\n", 3)
    book.export(tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == book.read()


def test_documents_come_and_go(db):
    notes = db.load("notes", {"a": "the cat", b"\xff": "the hat"})
    assert notes.add_many([{"id": 7, "text": "a cat"}, ("a", "no cat")]) == 2
    assert [document.name for document in notes.documents()] == ["a", "\udcff", "7"]
    assert notes.which("cat", none=["no"]).names == ["7"]
    notes.append("s", document="7")
    notes.remove_many(["\udcff"])
    assert (notes.read_document("7"), notes.document(b"\xff")) == (b"a cats", None)
    assert notes.document_at(7).name == "7"
    assert notes.dedup(4).length == 4


def test_a_transaction_is_all_or_nothing(db):
    inbox = db.create("inbox", "first second")
    with pytest.raises(suffixd.TransactionError), db.transaction() as changes:
        changes.edit("inbox", [Edit.delete(0, 6), Edit.delete(99, 1)])
    with pytest.raises(ZeroDivisionError), db.transaction() as changes:
        changes.remove("inbox")
        raise ZeroDivisionError
    with db.transaction() as changes:
        changes.require_version("inbox", inbox.info().version)
        changes.edit("inbox", Edit.delete(0, 6))
        changes.edit("done", Edit.append("first"))
    assert (inbox.read(), db["done"].read()) == (b"second", b"first")
    with pytest.raises(suffixd.ConflictError):
        inbox.edit(Edit.append("!").at_version(1))


def test_keys_copies_and_backups(db, tmp_path, tokenizer):
    db.create("a", "the cat", tokenizer=tokenizer)
    db.copy("a", "b").append(" sat")
    db.rename("a", "c").purge()
    assert (db.backup(tmp_path / "backup"), db.verify()) == (2, [])
    with suffixd.open(tmp_path / "other") as other:
        other.restore(tmp_path / "backup")
        assert {key: other[key].decode(other[key].read()) for key in other} == {
            "b": "the cat sat",
            "c": "the cat",
        }


def test_a_genome_takes_variants_and_a_folder_is_watched(db, tmp_path):
    (tmp_path / "genome.fa").write_text(">chr1\nGATTCCA\n")
    (tmp_path / "calls.vcf").write_text("#CHROM\tPOS\tID\tREF\tALT\nchr1\t5\t.\tC\tA\n")
    genome = db.load("genome", tmp_path / "genome.fa")
    assert genome.apply_variants(tmp_path / "calls.vcf").applied == 1
    assert [hit.strand for hit in genome.find("TGTAAY", both_strands=True, degenerate=True)] == ["-"]
    (tmp_path / "code").mkdir()
    (tmp_path / "code" / "a").write_text("one")
    updates = db.watch("code", tmp_path / "code")
    (tmp_path / "code" / "b").write_text("two")
    assert next(updates).added == 1


def test_samples_follow_the_counts(db):
    model = db.load("model", documents=["ab", "ab", "ab", "ac"])
    rng = np.random.default_rng(1)
    drawn = Counter(model.decode(model.sample("a", seed=rng)) for _ in range(400))
    assert drawn.keys() == {"b", "c"}
    assert 260 < drawn["b"] < 340
    assert model.next("a").probabilities.tolist() == [0.75, 0.25]
    assert {model.decode(model.sample("a", temperature=0.05, seed=seed)) for seed in range(20)} == {"b"}
    assert {model.decode(model.sample("b", 1, max_context=0, seed=seed)) for seed in range(40)} >= {
        "a",
        "b",
        "",
    }


@pytest.mark.parametrize(
    ("call", "error", "said"),
    [
        (lambda db: db["missing"], KeyError, "missing"),
        (lambda db: db["ids"].remove("x"), suffixd.NotFoundError, "no document named 'x'"),
        (lambda db: db.load("ids"), suffixd.ConflictError, 'mode="replace"'),
        (lambda db: db["ids"].count([70_000]), suffixd.RangeError, "70000 does not fit"),
        (lambda db: db["ids"].count([-1]), suffixd.RangeError, "-1"),
        (lambda db: db["ids"].count_many(np.array([[65_537]])), suffixd.RangeError, "65537 does not fit"),
        (lambda db: db.create("x", np.array([-100]), width=2), suffixd.RangeError, "-100 does not fit"),
        (lambda db: db["ids"].count(b"\x01\x00"), suffixd.RequestError, "no tokenizer"),
        (lambda db: db["ids"].count(np.array([1.5])), TypeError, "float"),
        (lambda db: db["ids"].count(1), TypeError, "not int"),
        (lambda db: db["ids"].add("b", [1, 65_535]), suffixd.RequestError, "separator 65535"),
        (lambda db: db["ids"].read(9, 1), IndexError, "3 symbols"),
        (lambda db: db.load("x", "nowhere"), OSError, "nowhere"),
        (lambda db: db.load("x", [{"body": "a"}]), suffixd.RequestError, "one of body"),
        (lambda db: db.load("x", [], text_feild="a"), TypeError, "text_feild"),
    ],
)
def test_a_mistake_raises_and_changes_nothing(db, call, error, said):
    ids = db.load("ids", [("a", np.array([1, 2], np.uint16))])
    with pytest.raises(error, match=said):
        call(db)
    assert (db.keys(), ids.info().version) == (["ids"], 1)


def test_a_layout_is_chosen_reported_and_changed(db):
    ids = np.random.default_rng(1).integers(50, size=200_000).astype(np.uint16)
    plain, compact = db.create("plain", ids, k=4), db.create("compact", ids, k=4, layout="compact")
    info = compact.info()
    assert (info.layout, info.layout_choice, info.segments) == ("compact", "compact", 1)
    assert (plain.info().layout, plain.info().layout_choice) == ("plain", None)
    assert 0 < info.disk_bytes < plain.info().disk_bytes and info.memory_bytes > 0
    assert compact.next(ids[:2]).as_dict() == following(ids.tolist(), ids[:2].tolist())
    plain.reindex(layout="compact")
    assert (plain.info().layout, plain.info().k, plain.count(ids[9:20])) == ("compact", 4, 1)
    with pytest.raises(suffixd.RequestError, match="auto, plain or compact"):
        db.load("other", {"a": "text"}, layout="small")


def test_screening_and_k_mers(db):
    text = db.load("s1", [{"id": "a", "text": "TTGATTACATGGAA", "place": "Peru"}])
    [found] = db.screen("s*", {"guide": "GATTTCA"}, mismatches=1, pam="NGG", both_strands=True)
    assert (found.pattern, found.key, found.document, found.fields) == ("guide", "s1", "a", {"place": "Peru"})
    assert found.sites == [(2, 12, "+", 1, "GATTACATGG")]
    assert list(text.kmers(2, canonical=True, min_count=3)) == [("AA", 3), ("CA", 3)]
    assert text.spectrum(14) == {1: 1}
    assert text.which(["TGTAAT"], both_strands=True).names == ["a"]
    assert [hit.offset for hit in text.approximate("GATTACA", 1, edits=True, sites=True)] == [2]
