"""`/infini-gram`, judged by the infini-gram package on the same tokens."""

import random
import subprocess
import sys
from itertools import chain

import numpy as np
import pytest
from serving import serve

import suffixd

WORDS = ["the", "cat", "sat", "on", "a", "b", "x", "y", "z"]
END = 60_000


@pytest.fixture(scope="module")
def texts():
    draw = random.Random(5)
    weights = range(len(WORDS), 0, -1)
    return [
        "".join(f" {it}" for it in draw.choices(WORDS, weights, k=draw.randrange(1, 90))) for _ in range(120)
    ] + [" !"]


@pytest.fixture(scope="module")
def ask(tmp_path_factory, tokenizer, texts):
    data = tmp_path_factory.mktemp("gram") / "data"
    with suffixd.open(data, on_note=None) as db:
        db.load("corpus", [{"text": it, "n": n} for n, it in enumerate(texts)], tokenizer=tokenizer)
    with serve(data) as site:
        yield lambda kind, **given: site.post(
            "/infini-gram", {"index": "corpus", "query_type": kind} | given
        )[1]


@pytest.fixture(scope="module")
def documents(ask, texts):
    return [ask("count", query=it[1:])["token_ids"] for it in texts]


@pytest.fixture(scope="module")
def engine(tmp_path_factory, documents):
    from infini_gram.engine import InfiniGramEngine

    # Its indexer then skips its own tokenizers, which would need transformers.
    folder = tmp_path_factory.mktemp("peer")
    np.concatenate([[0xFFFF, *it] for it in documents]).astype("<u2").tofile(folder / "tokenized.0")
    np.cumsum([0, *(2 * len(it) + 2 for it in documents[:-1])]).astype("<u8").tofile(folder / "offset.0")
    flags = ["--data_dir", folder, "--save_dir", folder, "--cpus", "1", "--mem", "1", "--ulimit", "1024"]
    subprocess.run([sys.executable, "-m", "infini_gram.indexing", *flags], check=True, capture_output=True)
    # From a mapped file it would read ahead, and can crash at the end of so small a one.
    return InfiniGramEngine(str(folder), eos_token_id=END, max_support=10**6, load_to_ram=True)


def grams(documents, count, longest):
    """Pieces of documents, of which some have a token changed.

    None is from the last: infini-gram takes whatever ends its corpus to be followed by nothing else.
    """
    draw, documents = random.Random(longest), documents[:-1]
    for _ in range(count):
        document = draw.choice(documents)
        gram = document[draw.randrange(len(document)) :][: draw.randint(1, longest)]
        if draw.random() < 0.4:
            gram[draw.randrange(len(gram))] = draw.choice(draw.choice(documents))
        yield gram


def agree(own, peer):
    assert {name: own.get(name) for name in peer} == peer, own


def test_a_script_gets_what_the_api_defines(ask, texts):
    answer = ask("count", query="the cat")
    assert (answer["count"], answer["tokens"]) == (
        sum(it.count(" the cat") for it in texts),
        ["Ġthe", "Ġcat"],
    )
    ((first, _),) = ask("find", query="the cat")["segment_by_shard"]
    document = ask("get_doc_by_rank", query="the cat", s=0, rank=first)
    assert "".join(text for text, _ in document["spans"]) == texts[document["doc_ix"]]
    assert {text for text, clause in document["spans"] if clause == "0"} == {" the cat"}
    assert ask("infgram_prob", query="q the cat")["longest_suffix"] == " the"
    assert "error" in ask("count") and "error" in ask("guess", query="a") and "error" in ask("prob", query="")


@pytest.mark.peer
def test_counts_and_probabilities_agree(ask, engine, documents):
    for gram in [[], *grams(documents, 150, 12)]:
        agree(ask("count", query_ids=gram), engine.count(gram))
        for kind in ["prob", "infgram_prob"] if gram else []:
            agree(ask(kind, query_ids=gram), getattr(engine, kind)(gram[:-1], gram[-1]))
        for kind in ["ntd", "infgram_ntd"]:
            own, peer = ask(kind, query_ids=gram), getattr(engine, kind)(gram)
            # This tokenizer names no end of text, so a document's end keeps the separator's id.
            own["result_by_token_id"] = {
                min(int(id), END): {"cont_cnt": it["cont_cnt"], "prob": it["prob"]}
                for id, it in own["result_by_token_id"].items()
            }
            agree(own, peer)


def shown(documents):
    names = ["doc_ix", "doc_len", "disp_len", "needle_offset", "token_ids"]
    return sorted([it[name] for name in names] for it in documents)


@pytest.mark.peer
def test_the_same_documents_are_found(ask, engine, documents):
    for gram in grams(documents, 60, 8):
        own, peer = ask("find", query_ids=gram), engine.find(gram)
        assert own["cnt"] == peer["cnt"]
        for most in [7, 1000] if own["cnt"] < 30 else []:
            ranks = [range(*it["segment_by_shard"][0]) for it in (own, peer)]
            ours = [
                ask("get_doc_by_rank", query_ids=gram, s=0, rank=it, max_disp_len=most) for it in ranks[0]
            ]
            assert shown(ours) == shown(engine.get_doc_by_rank(0, it, most) for it in ranks[1])


@pytest.mark.peer
def test_conjunctions_agree(ask, engine, documents):
    draw, terms = random.Random(2), grams(documents, 10_000, 4)
    for _ in range(150):
        cnf = [[next(terms) for _ in range(draw.randint(1, 2))] for _ in range(draw.randint(1, 3))]
        reach = {"max_diff_tokens": draw.choice([1, 5, 100])}
        agree(ask("count", query_ids=cnf, **reach), engine.count_cnf(cnf, **reach))
        own, peer = ask("find_cnf", query_ids=cnf, **reach), engine.find_cnf(cnf, **reach)
        # Its separators stand before the documents, and ours after them.
        assert sorted(it + 2 for it in own["ptrs_by_shard"][0]) == sorted(chain(*peer["ptrs_by_shard"])), (
            cnf,
            reach,
        )
        for pointer in own["ptrs_by_shard"][0][:2]:
            ours = ask("get_doc_by_ptr", query_ids=cnf, s=0, ptr=pointer)
            assert shown([ours]) == shown([engine.get_doc_by_ptr(0, pointer + 2)])
