"""The queries of a text: counts, places, n-grams and traces."""

import functools
import itertools
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

from . import _native, display, sampling
from ._native import Rows
from ._native import Text as NativeText
from .errors import RequestError
from .listing import Listing
from .progress import OnNote
from .results import Draft, Hit, Line, NextSymbols, Place, Scores, Stretch, Which
from .symbols import Numbers, Pattern, id_list, ids_of, pack
from .tokenizer import Tokenizer
from .traces import Trace

#: The symbols that a notebook shows on either side of a hit.
_REACH = 40


def groups_of(patterns: Iterable[Any]) -> list[list[Pattern]]:
    """A list of numbers is a pattern, and any other list a group of patterns."""
    given: list[Any] = several(patterns)
    are_groups = [
        isinstance(it, list | tuple) and len(it) > 0 and np.ndim(it[0]) + isinstance(it[0], str | bytes) > 0
        for it in given
    ]
    return (
        [list(it) if is_group else [it] for it, is_group in zip(given, are_groups, strict=True)]
        if any(are_groups)
        else [given]
    )


def by_value(counts: Iterable[tuple[str, int]]) -> dict[Any, int]:
    sums: dict[Any, int] = {}
    for written, count in counts:
        value = written if written[0] in "[{" else json.loads(written)
        sums[value] = sums.get(value, 0) + count
    return sums


def _excerpt(text: _native.Text, hit: Hit) -> display.Html:
    document: Any = text.document(hit.document)
    start, length, width, tokenizer = document[2], document[3], text.width(), text.tokenizer()
    reach = _REACH // width
    cuts = [min(max(hit.offset + it, 0), length) for it in (-reach, 0, hit.length, hit.length + reach)]

    def part(place: int) -> str:
        symbols = text.read(start + cuts[place], cuts[place + 1] - cuts[place])
        if width == 1:
            return display.escaped(symbols.decode("utf-8", "ignore").replace("\n", " "))
        ids = ids_of(symbols, width)
        return display.escaped(
            Tokenizer(tokenizer).decode(ids) if tokenizer else "".join(f"{it} " for it in ids)
        )

    return display.Html(f'{part(0)}<mark style="{display.MARK}">{part(1)}</mark>{part(2)}')


def several(patterns: Iterable[Pattern]) -> list[Pattern]:
    """A lone string is one pattern, and not one for each of its characters."""
    return [patterns] if isinstance(patterns, str | bytes | bytearray) else list(patterns)


def _has_rows(patterns: object) -> TypeGuard[NDArray[np.integer[Any]]]:
    return isinstance(patterns, np.ndarray) and patterns.ndim == 2 and patterns.size > 0


def joined(
    patterns: Iterable[Pattern], width: int, tokenizer: Tokenizer | None, on_note: OnNote | None = None
) -> tuple[bytes, bytes]:
    """The patterns, packed one after another, and the bytes of each as a 32-bit number."""
    if _has_rows(patterns):
        return pack(patterns, width), np.full(len(patterns), patterns.shape[1] * width, "<u4").tobytes()
    native = None if tokenizer is None else tokenizer._native
    packed, lengths, note = _native.join_patterns(several(patterns), width, native)
    if note is not None and on_note is not None:
        on_note(note)
    return packed, lengths


def decoded(
    symbols: Sequence[int] | NDArray[np.integer[Any]] | bytes, width: int, tokenizer: Tokenizer | None
) -> str:
    if tokenizer is not None:
        return tokenizer.decode(symbols)
    if width > 1:
        raise RequestError("this text holds ids and has no tokenizer")
    return bytes(id_list(symbols)).decode("utf-8", "replace")


class Searching:
    """A part of `Text`. In a collection, no match holds a separator.

    `where` takes only the documents whose fields fit, as in `"source = 'web' AND date >= '2024-01-01'"`.
    """

    _native: _native.Text

    @property
    def width(self) -> int:
        """The bytes of each symbol: 1, 2 or 4."""
        return self._native.width()

    @property
    def tokenizer(self) -> Tokenizer | None:
        """The one that it was loaded with."""
        native = self._native.tokenizer()
        return None if native is None else Tokenizer(native)

    def _chosen(self, where: str | None) -> NativeText:
        return self._native if where is None else self._native.filtered(where)

    def _hits(self, where: str | None, search: Callable[[NativeText], Rows]) -> Listing[Hit]:
        text = self._chosen(where).snapshot()
        return Listing(Hit, search(text), functools.partial(_excerpt, text))

    def count(self, pattern: Pattern, *, where: str | None = None) -> int:
        """How often the pattern occurs. Occurrences may overlap."""
        return (self._native if where is None else self._native.filtered(where)).count(pattern)

    def count_by(self, pattern: Pattern, field: str, *, where: str | None = None) -> dict[Any, int]:
        """Its count for each value of a field that has any, the most frequent first.

        Documents that lack the field count under None. A list or an object is given as its JSON.
        """
        return by_value(self._count_by(pattern, field, where=where))

    def _count_by(self, pattern: Pattern, field: str, *, where: str | None) -> list[tuple[str, int]]:
        return self._chosen(where).count_by(pattern, field)

    def count_many(
        self,
        patterns: Iterable[Pattern] | NDArray[np.integer[Any]],
        *,
        both_strands: bool = False,
        degenerate: bool = False,
        circular: bool = False,
        where: str | None = None,
    ) -> Numbers:
        """The count of each, in one version. It is fastest for an array with a row for each pattern.

        The options are for DNA and RNA, as in `find`.
        """
        options, native = (both_strands, degenerate, circular, None, None, None), self._chosen(where)
        if any(options):
            return native.count_each(several(patterns), options)
        if _has_rows(patterns):
            return native.count_joined(*joined(patterns, self.width, None))
        return native.count_each(several(patterns), None)

    def locate(
        self,
        pattern: Pattern,
        *,
        limit: int | None = None,
        skip: int = 0,
        sample: int | None = None,
        seed: int | None = None,
        where: str | None = None,
    ) -> Numbers:
        """Its offsets in the whole text, ascending. With `limit`, one page in the order of their suffixes.

        `sample` and `seed` are as in `find`.
        """
        if sample is not None:
            return self._chosen(where).sample(pattern, sample, seed)[skip:][:limit]
        if limit is None:
            return self._chosen(where).locate(pattern, None)[skip:]
        return self._chosen(where).locate(pattern, (skip, limit))

    def find(
        self,
        pattern: Pattern,
        *,
        limit: int | None = None,
        both_strands: bool = False,
        degenerate: bool = False,
        circular: bool = False,
        sample: int | None = None,
        seed: int | None = None,
        where: str | None = None,
    ) -> Listing[Hit]:
        """Its places in order, each within its document. With `limit`, they need not be the first.

        `both_strands` adds the reverse complement, `degenerate` lets IUPAC codes stand for their bases,
        and `circular` lets a match run over a document's end into its start. `sample` gives only so many,
        each as likely as any other, and the same ones for the same `seed` and version.
        """
        options = (both_strands, degenerate, circular, limit, sample, seed)
        return self._hits(where, lambda text: text.find(pattern, options))

    def approximate(
        self,
        pattern: Pattern,
        distance: int,
        *,
        edits: bool = False,
        sites: bool = False,
        both_strands: bool = False,
        degenerate: bool = False,
        where: str | None = None,
    ) -> Listing[Hit]:
        """The places within `distance` mismatches, or with `edits` also insertions and deletions.

        With edits a site matches from several neighbouring starts, and `sites` keeps only the nearest.
        """
        options = (both_strands, degenerate, False, None, None, None)
        return self._hits(where, lambda text: text.approximate(pattern, distance, edits, sites, options))

    def kmers(
        self,
        k: int,
        *,
        canonical: bool = False,
        min_count: int = 1,
        max_count: int | None = None,
        where: str | None = None,
    ) -> Iterator[tuple[str, int]]:
        """Each k-mer of DNA or RNA with its count, in order. `canonical` joins each to its other strand."""
        rows: Any = self._chosen(where).kmers(k, (canonical, min_count, max_count))
        return itertools.chain.from_iterable(iter(rows.next_page, []))

    def spectrum(
        self,
        k: int,
        *,
        canonical: bool = False,
        min_count: int = 1,
        max_count: int | None = None,
        where: str | None = None,
    ) -> dict[int, int]:
        """Each count, with how many of those k-mers have it."""
        return self._chosen(where).spectrum(k, (canonical, min_count, max_count))

    def repeats(self, min_length: int, *, keep_first: bool = False, where: str | None = None) -> Listing[Hit]:
        """The stretches that occur twice or more. It passes over the whole index."""
        return self._hits(where, lambda text: text.repeats(min_length, keep_first))

    def regex(self, expression: str, *, where: str | None = None) -> Listing[Hit]:
        """The matches of an expression of Rust's `regex` crate, in a text of bytes."""
        return self._hits(where, lambda text: text.regex(expression))

    def grep(
        self,
        *patterns: str,
        ignore_case: bool = False,
        fixed_strings: bool = False,
        whole_words: bool = False,
        whole_lines: bool = False,
        multiline: bool = False,
        max_count: int | None = None,
        before: int = 0,
        after: int = 0,
        globs: Sequence[str] = (),
        types: Sequence[str] = (),
        newest_first: bool = False,
        where: str | None = None,
    ) -> Listing[Line]:
        """The lines that match any of the expressions, with the meaning of ripgrep's flags."""
        options = {name: value for name, value in locals().items() if name not in ("self", "patterns")}
        return Listing(Line, self._chosen(where).grep(patterns, options))

    def which(
        self,
        all: Iterable[Pattern] = (),
        any: Iterable[Pattern] | Iterable[Sequence[Pattern]] = (),
        none: Iterable[Pattern] = (),
        *,
        limit: int | None = None,
        skip: int = 0,
        within: int | None = None,
        both_strands: bool = False,
        degenerate: bool = False,
        circular: bool = False,
        where: str | None = None,
    ) -> Which:
        """The documents that hold each pattern of `all`, one of `any` if it has some, and none of `none`.

        `any` may be a list of groups, and a document then holds one of each. With `within`, the patterns that
        it must hold all start within so many symbols. The options for DNA are as in `find`.
        """
        others, taken = [several(all), several(none)], (both_strands, degenerate, circular, limit, None, None)
        return Which(*self._chosen(where).which(groups_of(any), others, within, skip, taken))

    def next(self, context: Pattern = (), *, backoff: bool = False, top: int | None = None) -> NextSymbols:
        """The symbols that follow the context, ascending, or the `top` most frequent in that order.

        With `backoff`, the context is cut to its longest suffix that some symbol follows.
        """
        used, columns = self._native.next(context, backoff, top)
        return NextSymbols(used, columns[: len(columns) // 2], columns[len(columns) // 2 :])

    def score(self, query: Pattern) -> Scores:
        """For each symbol of the query, how well the text predicts it from all that comes before it."""
        return Scores(*self._native.score(query).reshape(-1, 3).T)

    def draft(self, context: Pattern, length: int = 8) -> Draft:
        """Backs off once, and then goes on with the most frequent next symbol, the lowest on a tie.

        It stops before a document's end, or where nothing follows.
        """
        used, columns = self._native.draft(context, length)
        return Draft(used, columns[: len(columns) // 2], columns[len(columns) // 2 :])

    def sample(
        self,
        context: Pattern = (),
        length: int = 20,
        *,
        max_context: int | None = None,
        temperature: float = 1.0,
        seed: int | np.random.Generator | None = None,
    ) -> Numbers:
        """Draws symbols in proportion to their counts, backing off at each step, up to a document's end.

        The longest context soon has one occurrence, which is then copied. `max_context` bounds it, so 2
        gives a trigram model.
        """
        native = self._native.snapshot()
        start = ids_of(native.pack(context), native.width()).tolist()

        def following(context: list[int]) -> NextSymbols:
            used, columns = native.next(context, True, None)
            return NextSymbols(used, *columns.reshape(2, -1))

        separator = native.info()["separator"]
        return sampling.sample(following, start, length, separator, max_context, temperature, seed)

    def maximal_matches(self, query: Pattern, min_length: int, *, where: str | None = None) -> list[Stretch]:
        """The pieces of the query, `min_length` or longer, that occur and lie in no longer one that does."""
        return self._stretches(query, min_length, 0, where=where)

    def trace(
        self, passage: Pattern, min_length: int | None = None, *, places: int = 10, where: str | None = None
    ) -> Trace:
        """The same, each with up to `places` of its places. By default they have 32 bytes or 8 tokens."""
        return Trace(
            self._stretches(passage, min_length, places, where=where), passage, self.width, self.tokenizer
        )

    def _stretches(
        self, query: Pattern, min_length: int | None, places: int, *, where: str | None
    ) -> list[Stretch]:
        found = self._chosen(where).trace(query, min_length, places)
        return [
            Stretch(start, length, count, tuple(Place(*at) for at in some))
            for start, length, count, some in found
        ]

    def decode(self, symbols: Sequence[int] | NDArray[np.integer[Any]] | bytes) -> str:
        """Symbols as text: through the tokenizer, or as UTF-8 with U+FFFD for what is not."""
        return decoded(symbols, self.width, self.tokenizer)
