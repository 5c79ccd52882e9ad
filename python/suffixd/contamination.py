"""What a corpus holds of an evaluation."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

from . import _native, display, tables
from .errors import RequestError
from .loading import Path, named
from .progress import OnNote
from .symbols import Name


@dataclass(frozen=True, slots=True)
class Contaminated:
    """An item, its words, how many of them lie in a run that a document has too, and those documents."""

    name: str
    words: int
    covered: int
    documents: list[str]

    @property
    def share(self) -> float:
        """The share of its words that are covered."""
        return self.covered / self.words


@dataclass(frozen=True)
class Contamination:
    """How many items were looked for, those found, how many documents hold them, and the version."""

    items: int
    found: list[Contaminated]
    documents: int
    version: int

    @classmethod
    def _of(cls, report: tuple[int, list[tuple[str, int, int, list[str]]], int, int]) -> Self:
        return cls(report[0], [Contaminated(*it) for it in report[1]], *report[2:])

    def _rows(self) -> list[dict[str, Any]]:
        return [{"name": it.name, "share": it.share, "documents": it.documents} for it in self.found]

    def to_arrow(self) -> Any:
        """A `pyarrow.Table` with the name, the share and the documents of each that was found."""
        arrow = tables.pyarrow()
        types = {"name": arrow.string(), "share": arrow.float64(), "documents": arrow.list_(arrow.string())}
        return arrow.Table.from_pylist(self._rows(), arrow.schema(types))

    def _repr_html_(self) -> str:
        rows = sorted(self._rows(), key=lambda row: -row["share"])[: display.SHOWN_ROWS]
        shown = [
            row | {"share": f"{row['share']:.0%}", "documents": ", ".join(row["documents"])} for row in rows
        ]
        summary = f"{len(self.found)} of {self.items} items were found, in {self.documents} documents."
        return display.table(shown, summary)


def items_of(
    source: Path | Iterable[Any], text_field: str | None, id_field: str | None, on_note: OnNote | None
) -> list[tuple[Name, Name]]:
    """One without a name is named by its number."""
    found: list[tuple[Name, Any]]
    if isinstance(source, str | os.PathLike):
        patterns, notes = _native.read_patterns(source, "auto", text_field, id_field, None, False)
        for note in notes:
            if on_note is not None:
                on_note(note)
        found = [(name, text if ids is None else ids) for text, ids, name in patterns]
    else:
        each = enumerate(named(source, text_field, id_field, on_note, ()), 1)
        found = [(str(number) if name is None else name, text) for number, (name, text, _) in each]
    if not all(isinstance(text, str | bytes) for _, text in found):
        raise RequestError("the items must be text, since token ids have no words")
    return found
