"""The answer of the whole corpus, from those of its shards.

Counts add up. Back-off does not: the longest context that any shard knows is the corpus's, and a shard
that knows only a shorter one has no occurrence of it, so its counts are left out.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from ..results import NextSymbols, Place, Scores, Stretch


def next_symbols(each: Sequence[NextSymbols], top: int | None) -> NextSymbols:
    """The shards must have given all of their symbols."""
    used = max(one.used for one in each)
    longest = [one for one in each if one.used == used]
    symbols, places = np.unique(np.concatenate([one.symbols for one in longest]), return_inverse=True)
    counts = np.zeros(len(symbols), np.int64)
    np.add.at(counts, places, np.concatenate([one.counts for one in longest]))
    if top is not None:
        order = np.argsort(-counts, kind="stable")[:top]
        symbols, counts = symbols[order], counts[order]
    return NextSymbols(used, symbols, counts)


def scores(each: Sequence[Scores]) -> Scores:
    used = np.max([one.used for one in each], axis=0)
    total = np.sum([one.total * (one.used == used) for one in each], axis=0)
    return Scores(used, total, np.sum([one.count * (one.used == used) for one in each], axis=0))


def stretches(each: Iterable[Sequence[Stretch]], most_places: int) -> list[Stretch]:
    """A stretch that is maximal in the corpus is so in each shard that has it. The others lie within one."""
    found: dict[tuple[int, int], tuple[int, list[Place]]] = {}
    for stretch in (stretch for some in each for stretch in some):
        count, places = found.get((stretch.start, stretch.length), (0, []))
        found[stretch.start, stretch.length] = count + stretch.count, [*places, *stretch.places]
    merged: list[Stretch] = []
    for start, length in sorted(found, key=lambda it: (it[0], -it[1])):
        if not merged or start + length > merged[-1].start + merged[-1].length:
            count, places = found[start, length]
            merged.append(Stretch(start, length, count, tuple(sorted(places)[:most_places])))
    return merged
