"""The queries of a sharded collection. Each is exact, and has the arguments of `Text`'s."""

import functools
import itertools
import pathlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from .. import _native, sampling, tables
from ..errors import InexactError, RequestError
from ..loading import Path
from ..results import Document, Draft, Exported, Hit, Info, Line, NextSymbols, Place, Scores, Stretch, Which
from ..searching import by_value, decoded, groups_of, joined, several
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


_NO_PAST = "each shard counts its own versions, so no moment holds for all of them"
_NO_ORDER = "the shards' suffixes are in no common order"
_NO_OFFSETS = "the corpus has offsets only within its documents"
_ACROSS = "a repeat may have its occurrences in different shards"


def _unless_unknown(answers: Iterable[Any]) -> list[Any]:
    """Raises if some field is no shard's."""
    each = list(answers)
    refusals = [it.refusal for it in each if isinstance(it, operations.Lacking) and it.refusal]
    if refusals and all(isinstance(it, operations.Lacking) for it in each):
        unknown = set.intersection(*(set(it.fields or ()) for it in refusals))
        if unknown:
            named = [it for it in refusals if it.fields and it.fields[0] in unknown]
            raise named[0] if named else RequestError(f"no document has the field {min(unknown)!r}")
    return [it.result if isinstance(it, operations.Lacking) else it for it in each]


class Queries:
    """A part of `ShardedText`. Each shard answers from one version of itself."""

    _shards: Shards

    suffixes, rank, lcps, bwt = (_refusal(it, _NO_ORDER) for it in ("suffixes", "rank", "lcps", "bwt"))
    at, log, diff, lift = (_refusal(it, _NO_PAST) for it in ("at", "log", "diff", "lift"))
    undo, tag, tags, diff_as_vcf = (_refusal(it, _NO_PAST) for it in ("undo", "tag", "tags", "diff_as_vcf"))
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
        return _unless_unknown(self._run((operations.ask, (method, arguments, options))).values())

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

    def count(self, pattern: Pattern, *, where: str | None = None) -> int:
        """How often the pattern occurs."""
        return int(merging.counts(np.array([one]) for one in self._each("count", pattern, where=where))[0])

    def count_by(self, pattern: Pattern, field: str, *, where: str | None = None) -> dict[Any, int]:
        """Its count for each value of a field that has any, the most frequent first."""
        return by_value(_native.merge_counts_by(self._each("_count_by", pattern, field, where=where)))

    def field_names(self) -> list[str]:
        """The names at the top of the documents' fields."""
        return list(dict.fromkeys(itertools.chain.from_iterable(self._each("field_names"))))

    def count_many(self, patterns: Iterable[Pattern] | NDArray[np.integer[Any]], **options: Any) -> Numbers:
        """The count of each, in one round trip."""
        if options:
            return merging.counts(self._each("count_many", several(patterns), **options))
        # Packed and tokenized once here, and not once in each shard.
        call = operations.count_joined, joined(patterns, self.width, self.tokenizer, self._shards.tell)
        return merging.counts(self._run(call, add_up=True).values())

    def _hits(self, method: str, *arguments: Any, **options: Any) -> list[Hit]:
        hits = itertools.chain.from_iterable(self._each(method, *arguments, **options))
        return sorted(hits, key=lambda hit: (hit.document, hit.offset))

    def find(
        self,
        pattern: Pattern,
        *,
        limit: int | None = None,
        sample: int | None = None,
        seed: int | None = None,
        **options: Any,
    ) -> list[Hit]:
        """Its places, by document name and offset. With `limit`, they need not be the first."""
        if sample is None:
            return self._hits("find", pattern, limit=limit, **options)[:limit]
        each = self._each("_counted_sample", pattern, sample, seed, **options)
        shares = _native.shares_of_sample([total for total, _ in each], sample, seed)
        random = np.random.default_rng(seed)
        drawn = (
            hits[it]
            for (_, hits), share in zip(each, shares, strict=True)
            for it in random.permutation(len(hits))[:share]
        )
        return sorted(drawn, key=lambda hit: (hit.document, hit.offset))[:limit]

    def locate(self, pattern: Pattern, *, limit: int | None = None, **options: Any) -> list[Place]:
        """The same as a name and an offset each."""
        return [Place(hit.document, hit.offset) for hit in self.find(pattern, limit=limit, **options)]

    def approximate(self, pattern: Pattern, distance: int, **options: Any) -> list[Hit]:
        """The places within `distance` mismatches or edits, by document name and offset."""
        return self._hits("approximate", pattern, distance, **options)

    def regex(self, expression: str, *, where: str | None = None) -> list[Hit]:
        """The matches of a regular expression, by document name and offset."""
        return self._hits("regex", expression, where=where)

    def grep(self, *patterns: str, **options: Any) -> list[Line]:
        """The lines that match, by document name and number."""
        lines = itertools.chain.from_iterable(self._each("grep", *patterns, **options))
        return sorted(lines, key=lambda line: (line.document, line.number))

    def which(
        self,
        all: Iterable[Pattern] = (),
        any: Iterable[Pattern] | Iterable[Sequence[Pattern]] = (),
        none: Iterable[Pattern] = (),
        *,
        limit: int | None = None,
        skip: int = 0,
        **options: Any,
    ) -> Which:
        """The documents that hold all, any or none of some patterns, shard after shard."""
        end = None if limit is None else skip + limit
        each = self._each(
            "which",
            several(all),
            [it for it in groups_of(any) if it],
            several(none),
            limit=end,
            **options,
        )
        return merging.which(each, skip, limit)

    def documents(self, *, where: str | None = None) -> Iterator[Document]:
        """Shard after shard, and without `where` fetched so. Each one's offset is that in its shard."""
        if where is not None:
            yield from itertools.chain.from_iterable(self._each("documents", where=where))
            return
        for shard in list(self._shards.all):
            for some in self._run((operations.ask, ("documents", (), {})), [shard]).values():
                yield from some

    def export(
        self, folder: Path, what: Exported = "parquet", *, where: str | None = None
    ) -> list[pathlib.Path]:
        """Has each worker write a file for each of its shards into the folder. Returns their paths."""
        if what in ("sa", "lcp", "bwt"):
            _refusal(f"an export as {what}", _NO_ORDER)()
        return _unless_unknown(
            self._run((operations.export, (pathlib.Path(folder).absolute(), what, where))).values()
        )

    def to_arrow(self, *, where: str | None = None) -> Any:
        """The records as one `pyarrow.Table`, shard after shard."""
        each = self._each("to_arrow", where=where)
        return tables.pyarrow().concat_tables(
            [it for it in each if len(it)] or each[:1], promote_options="permissive"
        )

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

    def maximal_matches(self, query: Pattern, min_length: int, *, where: str | None = None) -> list[Stretch]:
        """The pieces of the query, `min_length` or longer, that occur and lie in no longer one that does."""
        return merging.stretches(self._each("_stretches", query, min_length, 0, where=where), 0)

    def trace(
        self, passage: Pattern, min_length: int | None = None, *, places: int = 10, where: str | None = None
    ) -> Trace:
        """The same, each with up to `places` of its places."""
        each = self._each("_stretches", passage, min_length, places, where=where)
        return Trace(merging.stretches(each, places), passage, self.width, self.tokenizer)
