"""The answer of the whole corpus, from those of its shards. The library's operations do the merging."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from .. import _native
from ..results import NextSymbols, Place, Scores, Stretch, Which
from ..symbols import Numbers


def counts(each: Iterable[Numbers | None]) -> Numbers:
    return _native.merge_counts([some for some in each if some is not None])


def next_symbols(each: Sequence[NextSymbols], top: int | None) -> NextSymbols:
    """The shards must have given all of their symbols."""
    used, columns = _native.merge_next([(one.used, one.symbols, one.counts) for one in each], top)
    return NextSymbols(used, *columns.reshape(2, -1))


def scores(each: Sequence[Scores]) -> Scores:
    return Scores(*_native.merge_scores([(one.used, one.total, one.count) for one in each]).reshape(-1, 3).T)


def which(each: Sequence[Which], skip: int, limit: int | None) -> Which:
    return Which(*_native.merge_which([(one.total, one.names) for one in each], skip, limit))


def stretches(each: Collection[Sequence[Stretch]], most_places: int) -> list[Stretch]:
    places: defaultdict[tuple[int, int], list[Place]] = defaultdict(list)
    for stretch in (stretch for some in each for stretch in some):
        places[stretch.start, stretch.length] += stretch.places
    merged = _native.merge_matches([[(it.start, it.length, it.count) for it in some] for some in each])
    return [Stretch(*row, tuple(sorted(places[row[:2]])[:most_places])) for row in merged]
