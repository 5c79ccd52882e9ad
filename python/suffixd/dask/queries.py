"""The queries of a sharded collection. Each is exact, and has the arguments of `Text`'s."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from .. import sampling
from ..errors import InexactError
from ..results import Document, Draft, Hit, Info, Line, NextSymbols, Place, Scores, Stretch, Which
from ..searching import decoded, joined, several
from ..symbols import Name, Numbers, Pattern, Symbols, ids_of
from ..tokenizer import Tokenizer
from ..traces import Trace
from . import merging, operations
from .cluster import Shards
from .holding import Call
from .manifest import Shard, owner


def _refusal(method: str, reason: str) -> Callable[..., NoReturn]:
    def refuse(*arguments: object, **options: object) -> NoReturn:
        raise InexactError(f"{method} has no exact answer over shards, since {reason}")

    refuse.__doc__ = f"Raises `InexactError`, since {reason}."
    return refuse


_NO_ORDER = "the shards' suffixes are in no common order"
_NO_OFFSETS = "the corpus has offsets only within its documents"
_ACROSS = "a repeat may have its occurrences in different shards"


class Queries:
    """A part of `ShardedText`. Each shard answers from one version of itself."""

    _shards: Shards

    suffixes, rank, lcps, bwt = (_refusal(it, _NO_ORDER) for it in ("suffixes", "rank", "lcps", "bwt"))
    node, child, children = (_refusal(it, _NO_ORDER) for it in ("node", "child", "children"))
    parent, link = (_refusal(it, _NO_ORDER) for it in ("parent", "link"))
    read, document_at = (_refusal(it, _NO_OFFSETS) for it in ("read", "document_at"))
    lce, least_rotation = (_refusal(it, _NO_OFFSETS) for it in ("lce", "least_rotation"))
    repeats, dedup = (_refusal(it, _ACROSS) for it in ("repeats", "dedup"))
    snapshot = _refusal("snapshot", "each shard has versions of its own")

    def _run(
        self, call: Call, within: Sequence[Shard] | None = None, *, add_up: bool = False
    ) -> dict[Shard, Any]:
        def is_asked(shard: Shard) -> bool:
            return within is None or any(map(shard.lies_in, within))

        return self._shards.run(lambda shards: dict.fromkeys(filter(is_asked, shards), call), add_up=add_up)

    def _each(self, method: str, *arguments: Any, **options: Any) -> list[Any]:
        return list(self._run((operations.ask, (method, arguments, options))).values())

    def _of_owner(self, name: Name, call: Call) -> Any:
        [result] = self._shards.run(lambda shards: {it: call for it in [owner(shards, name)] if it}).values()
        return result

    @functools.cached_property
    def _first_info(self) -> Info:
        """For what all shards share, and never change."""
        info: Info = self._of_owner("", (operations.ask, ("info", (), {})))
        return info

    @property
    def width(self) -> int:
        """The bytes of each symbol: 1, 2 or 4."""
        return self._first_info.width

    @functools.cached_property
    def tokenizer(self) -> Tokenizer | None:
        """The one that it was loaded with."""
        tokenizer: Tokenizer | None = self._of_owner("", (operations.tokenizer, ()))
        return tokenizer

    def decode(self, symbols: Sequence[int] | NDArray[np.integer[Any]] | bytes) -> str:
        """Symbols as text."""
        return decoded(symbols, self.width, self.tokenizer)

    def _ids(self, pattern: Pattern) -> list[int]:
        packed, _ = joined([pattern], self.width, self.tokenizer, self._shards.tell)
        return [int(one) for one in ids_of(packed, self.width)]

    def count(self, pattern: Pattern) -> int:
        """How often the pattern occurs."""
        return int(merging.counts(np.array([one]) for one in self._each("count", pattern))[0])

    def count_many(self, patterns: Iterable[Pattern] | NDArray[np.integer[Any]], **options: bool) -> Numbers:
        """The count of each, in one round trip."""
        call: Call
        if options:
            call = operations.ask, ("count_many", (several(patterns),), options)
        else:
            # Packed and tokenized once here, and not once in each shard.
            call = operations.count_joined, joined(patterns, self.width, self.tokenizer, self._shards.tell)
        return merging.counts(self._run(call, add_up=True).values())

    def _hits(self, method: str, *arguments: Any, **options: Any) -> list[Hit]:
        hits = itertools.chain.from_iterable(self._each(method, *arguments, **options))
        return sorted(hits, key=lambda hit: (hit.document, hit.offset))

    def find(self, pattern: Pattern, *, limit: int | None = None, **options: bool) -> list[Hit]:
        """Its places, by document name and offset. With `limit`, they need not be the first."""
        return self._hits("find", pattern, limit=limit, **options)[:limit]

    def locate(self, pattern: Pattern, *, limit: int | None = None) -> list[Place]:
        """The same as a name and an offset each."""
        return [Place(hit.document, hit.offset) for hit in self.find(pattern, limit=limit)]

    def approximate(self, pattern: Pattern, distance: int, **options: bool) -> list[Hit]:
        """The places within `distance` mismatches or edits, by document name and offset."""
        return self._hits("approximate", pattern, distance, **options)

    def regex(self, expression: str) -> list[Hit]:
        """The matches of a regular expression, by document name and offset."""
        return self._hits("regex", expression)

    def grep(self, *patterns: str, **options: Any) -> list[Line]:
        """The lines that match, by document name and number."""
        lines = itertools.chain.from_iterable(self._each("grep", *patterns, **options))
        return sorted(lines, key=lambda line: (line.document, line.number))

    def which(
        self,
        all: Iterable[Pattern] = (),
        any: Iterable[Pattern] = (),
        none: Iterable[Pattern] = (),
        *,
        limit: int | None = None,
        skip: int = 0,
    ) -> Which:
        """The documents that hold all, any or none of some patterns, shard after shard."""
        end = None if limit is None else skip + limit
        each = self._each("which", several(all), several(any), several(none), limit=end)
        return merging.which(each, skip, limit)

    def documents(self) -> Iterator[Document]:
        """Shard after shard, and fetched so. Each one's offset is that in its shard."""
        for shard in list(self._shards.all):
            for some in self._run((operations.ask, ("documents", (), {})), [shard]).values():
                yield from some

    def document(self, name: Name) -> Document | None:
        """The one of that name, if there is one."""
        found: Document | None = self._of_owner(name, (operations.ask, ("document", (name,), {})))
        return found

    def read_document(self, name: Name) -> Symbols:
        """Its content."""
        content: Symbols = self._of_owner(name, (operations.ask, ("read_document", (name,), {})))
        return content

    def next(self, context: Pattern = (), *, backoff: bool = False, top: int | None = None) -> NextSymbols:
        """The symbols that follow the context, ascending, or the `top` most frequent in that order."""
        return merging.next_symbols(self._each("next", context, backoff=backoff), top)

    def score(self, query: Pattern) -> Scores:
        """For each symbol of the query, how well the corpus predicts it from all that comes before it."""
        return merging.scores(self._each("score", query))

    def draft(self, context: Pattern, length: int = 8) -> Draft:
        """Goes on with the likeliest symbol. Each takes a round trip while several shards have it."""
        known = self._ids(context)
        each = self._run((operations.ask, ("next", (known,), {"backoff": True})))
        used = max(one.used for one in each.values())
        known = known[len(known) - used :]
        drafted: list[tuple[int, int]] = []
        while len(drafted) < length:
            each = {shard: one for shard, one in each.items() if one.used == len(known) and len(one.symbols)}
            if len(each) == 1:
                rest = self._run((operations.ask, ("draft", (known, length - len(drafted)), {})), list(each))
                # The shard may have been split meanwhile, or changed.
                if len(rest) == 1:
                    [own] = rest.values()
                    drafted += zip(own.symbols, own.counts, strict=True) if own.used == len(known) else ()
                    break
            best = merging.next_symbols(list(each.values()), 1) if each else None
            if best is None or best.symbols[0] == self._first_info.separator:
                break
            drafted.append((int(best.symbols[0]), int(best.counts[0])))
            known.append(drafted[-1][0])
            if len(drafted) < length:
                having = [shard for shard, one in each.items() if known[-1] in one.symbols]
                each = self._run((operations.ask, ("next", (known,), {})), having)
        return Draft(used, *np.array(drafted, np.int64).reshape(-1, 2).T)

    def sample(
        self,
        context: Pattern = (),
        length: int = 20,
        *,
        max_context: int | None = None,
        temperature: float = 1.0,
        seed: int | np.random.Generator | None = None,
    ) -> Numbers:
        """Draws symbols in proportion to their counts, with a round trip for each."""
        following, separator = functools.partial(self.next, backoff=True), self._first_info.separator
        return sampling.sample(
            following, self._ids(context), length, separator, max_context, temperature, seed
        )

    def maximal_matches(self, query: Pattern, min_length: int) -> list[Stretch]:
        """The pieces of the query, `min_length` or longer, that occur and lie in no longer one that does."""
        return merging.stretches(self._run((operations.stretches, (query, min_length, 0))).values(), 0)

    def trace(self, passage: Pattern, min_length: int | None = None, *, places: int = 10) -> Trace:
        """The same, each with up to `places` of its places."""
        each = self._run((operations.stretches, (passage, min_length, places))).values()
        return Trace(merging.stretches(each, places), passage, self.width, self.tokenizer)
