"""Hits, lines and documents as they are fetched: an iterator, an Arrow table, or a table in a notebook."""

import collections
import dataclasses
import itertools
import json
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from . import _native, display, tables
from .results import Document, Hit, Line

T = TypeVar("T", Hit, Line, Document)


def made(kind: type[T], row: tuple[Any, ...]) -> T:
    values: list[Any] = [*row[:-1], json.loads(row[-1]) if row[-1] else {}]
    return kind(*values)


def _flat(item: Hit | Line | Document) -> dict[str, Any]:
    """A field that has the name of one of its own attributes gets `fields.` before it."""
    own = {it.name: getattr(item, it.name) for it in dataclasses.fields(item) if it.name != "fields"}
    return own | {f"fields.{name}" if name in own else name: value for name, value in item.fields.items()}


class Listing(Iterator[T]):
    """An iterator over the results of one call, all from one version. Showing it uses none of them up."""

    def __init__(
        self, kind: type[T], native: _native.Rows, excerpt: Callable[[T], display.Html] | None = None
    ) -> None:
        self._kind: type[T] = kind
        self._native: _native.Rows | None = native
        self._excerpt: Callable[[T], display.Html] | None = excerpt
        self._page: collections.deque[tuple[Any, ...]] = collections.deque()

    def _fetch(self) -> bool:
        page = [] if self._native is None else self._native.next_page()
        self._page.extend(page)
        return bool(page)

    def __next__(self) -> T:
        if not self._page and not self._fetch():
            self.close()
            raise StopIteration
        return made(self._kind, self._page.popleft())

    def close(self) -> None:
        """Ends it, and lets go of its version."""
        self._native = self._excerpt = None
        self._page.clear()

    def to_arrow(self) -> Any:
        """Those that are left, as a `pyarrow.Table` with a column for each field too."""
        arrow, rows = tables.pyarrow(), [_flat(item) for item in self]
        own = [it.name for it in dataclasses.fields(self._kind) if it.name != "fields"]
        columns = {}
        for name in dict.fromkeys(itertools.chain(own, *rows)):
            values = [row.get(name) for row in rows]
            try:
                columns[name] = arrow.array(values)
            except (TypeError, ValueError, OverflowError):
                columns[name] = [it if it is None or isinstance(it, str) else json.dumps(it) for it in values]
        return arrow.table(columns)

    def _repr_html_(self) -> str:
        if len(self._page) <= display.SHOWN_ROWS:
            self._fetch()
        shown = []
        for item in (made(self._kind, row) for row in itertools.islice(self._page, display.SHOWN_ROWS)):
            row = list(_flat(item).items())
            usual = (("strand", "+"), ("distance", 0), ("description", ""))
            row = [cell for cell in row if cell not in usual and cell[0] != "matches"]
            row[2:2] = [("match", self._excerpt(item))] if self._excerpt else []
            shown.append(dict(row))
        noun, count = self._kind.__name__.lower(), len(shown)
        whole = f"{count} {noun}{'' if count == 1 else 's'}"
        return display.table(shown, f"The first {whole}" if len(self._page) > count else whole)
