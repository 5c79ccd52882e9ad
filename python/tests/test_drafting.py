"""`Drafter`, in memory and stored."""

import random

import numpy as np
import pytest
from conftest import python

import suffixd


@pytest.fixture(params=["memory", "stored"])
def make(request, db):
    return lambda **options: suffixd.Drafter(
        db.create("drafts") if request.param == "stored" else None, **options
    )


def teach(drafter, name, prompt, output=()):
    drafter.start(name, prompt)
    drafter.extend(name, list(output))
    drafter.finish(name)


def test_a_request_never_matches_its_own_end(make):
    drafter = make()
    teach(drafter, "old", [1, 2, 3, 4, 5, 6, 7, 8])
    drafter.start("live", np.array([9, 1]))
    drafter.extend("live", [2, 3])
    draft = drafter.draft("live", 4)
    assert (draft.symbols.tolist(), draft.used, draft.parents) == ([4, 5, 6, 7], 3, [-1, 0, 1, 2])
    assert 1 > draft.probabilities[0] > draft.probabilities[3] >= 0.1
    drafter.start("new", [70, 71])
    assert [it.token_ids for it in drafter.draft_many(["new", "live"], 2)] == [[], [4, 5]]


def test_a_tree_has_each_likely_branch(make):
    drafter = make()
    for number in range(9):
        teach(drafter, number, [1, 2, 3], [[4, 5], [4, 5], [6, 7]][number % 3])
    drafter.start("r", [1, 2, 3])
    draft = drafter.draft("r", tree=True)
    assert (draft.token_ids, draft.parents) == ([4, 5, 6, 7], [-1, 0, -1, 2])
    assert draft.probabilities[0] == pytest.approx(2 * draft.probabilities[2])
    assert drafter.draft("r").token_ids == [4, 5]


def test_the_oldest_requests_are_forgotten(make):
    drafter = make(max_tokens=500)
    for number in range(20):
        teach(drafter, number, [], range(100 * number, 100 * number + 100))
    for number in (0, 14, 17, 19):
        drafter.start(f"r{number}", [100 * number, 100 * number + 1])
    assert [it.token_ids for it in drafter.draft_many(["r0", "r14", "r17", "r19"], 1)] == [
        [],
        [],
        [1702],
        [1902],
    ]


def test_a_stored_drafter_is_shared_and_spares_other_documents(daemon):
    with suffixd.connect(daemon) as db:
        text = db.load("drafts", {"corpus": np.arange(50, 90, dtype=np.uint16)}, k=32)
        python(
            f"import suffixd; d = suffixd.Drafter(suffixd.connect({str(daemon)!r})['drafts'], max_tokens=6)\n"
            "for prompt in ([7, 8, 9, 10], [1, 2, 3, 4]): d.start(0, prompt); d.finish(0)",
            daemon.parent,
        )
        drafter = suffixd.Drafter(text)
        for name, prompt in enumerate([[1, 2], [7, 8], [50, 51]]):
            drafter.start(name, prompt)
        assert [it.token_ids for it in drafter.draft_many(range(3), 2)] == [[3, 4], [], [52, 53]]
        with pytest.raises(suffixd.RangeError, match="70000"):
            drafter.extend(0, [70_000])
        with pytest.raises(suffixd.ConflictError, match="no collection"):
            suffixd.Drafter(db.create("book", "text"))


def test_rollouts_share_their_prompt():
    drafter, prompt = suffixd.Drafter(), random.Random(1).choices(range(1000), k=1000)
    for number in range(50):
        teach(drafter, number, prompt, [number])
    assert drafter.tokens == 1050


def test_bad_calls_are_refused():
    drafter = suffixd.Drafter()
    drafter.start("r", [1])
    for error, call in [
        (suffixd.NotFoundError, lambda: drafter.draft("other")),
        (suffixd.ConflictError, lambda: drafter.start("r", [1])),
        (suffixd.RangeError, lambda: drafter.extend("r", [1 << 32])),
        (suffixd.RangeError, lambda: drafter.extend("r", [-1])),
        (suffixd.RequestError, lambda: drafter.extend("r", "text")),
    ]:
        with pytest.raises(error):
            call()


def test_it_stands_in_for_a_suffix_decoding_cache():
    cache = suffixd.Drafter(max_tree_depth=24, max_cached_requests=1)
    for name, response in [("a", [7, 8, 9]), ("b", [1, 2, 3, 4, 5, 6])]:
        cache.start_request(name, np.array([0], dtype=np.int32))
        cache.add_active_response(name, response)
        cache.stop_request(name)
    cache.start_request("c", [99])
    assert (list(cache.active_requests), list(cache.cached_requests)) == (["c"], ["b"])
    draft = cache.speculate("c", [99, 1, 2], max_spec_factor=1.5)
    assert (draft.token_ids, draft.match_len, draft.score) == ([3, 4, 5], 2, sum(draft.probs))
    assert cache.speculate("c", [7, 8]).token_ids == []
    cache.evict_cached_response("b")
    assert cache.speculate("c", [1, 2]).token_ids == []
    with pytest.raises(ValueError, match="'b'"):
        cache.stop_request("b")
