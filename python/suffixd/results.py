"""What the methods of a text return. Offsets and lengths count symbols, from 0."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .symbols import Numbers

Unit: TypeAlias = Literal["byte", "word", "line", "document"]
Exported: TypeAlias = Literal["text", "fasta", "jsonl", "parquet", "arrow", "csv", "sa", "lcp", "bwt"]
Layout: TypeAlias = Literal["auto", "plain", "compact"]


@dataclass(frozen=True)
class Info:
    """One version of a text. `documents` and `separator` are None for a plain text."""

    length: int
    version: int
    width: int
    k: int
    k_is_fixed: bool
    has_tokenizer: bool
    documents: int | None
    separator: int | None
    is_upper_case: bool
    dead_bytes: int
    #: The folder that it follows, if it is watched.
    folder: Path | None = None
    #: How it is held now, and what a user chose for its key, if any did.
    layout: Layout = "plain"
    layout_choice: Layout | None = None
    segments: int = 0
    #: These two are not compared, since they change while the version stays the same.
    disk_bytes: int = field(default=0, compare=False)
    memory_bytes: int = field(default=0, compare=False)
    #: Whether searches ignore case, accents, punctuation and spacing.
    is_folded: bool = False


@dataclass(frozen=True, slots=True)
class Watched:
    """A key that follows a folder. Without a watcher, each query says that it may be stale."""

    key: str
    folder: Path
    has_watcher: bool


@dataclass(frozen=True, slots=True)
class Status:
    """`trouble` says why the daemon, or the engine in this process, is not healthy. None if it is."""

    trouble: str | None
    process_id: int
    texts: int
    watched: list[Watched]


@dataclass(frozen=True, slots=True)
class Document:
    """Where a document lies in the whole text."""

    name: str
    description: str
    offset: int
    length: int
    #: The rest of its record.
    fields: dict[str, Any] = field(default_factory=dict, compare=False)


class Place(NamedTuple):
    """An offset within a document."""

    document: str
    offset: int


@dataclass(frozen=True, slots=True)
class Hit:
    """One place that a search has found. `offset` counts within the document."""

    document: str
    offset: int
    length: int
    strand: str
    distance: int
    #: The rest of its document's record.
    fields: dict[str, Any] = field(default_factory=dict, compare=False)


@dataclass(frozen=True, slots=True)
class Line:
    """A line, numbered from 1, with the bytes at which each of its matches starts and ends."""

    document: str
    number: int
    text: str
    matches: list[tuple[int, int]]
    #: The rest of its document's record.
    fields: dict[str, Any] = field(default_factory=dict, compare=False)


@dataclass(slots=True, eq=False)
class NextSymbols:
    """What follows the last `used` symbols of a context. A separator is a document's end."""

    used: int
    symbols: Numbers
    counts: Numbers

    @property
    def probabilities(self) -> NDArray[np.float64]:
        """Each symbol's share of these counts."""
        shares: NDArray[np.float64] = self.counts / max(int(self.counts.sum()), 1)
        return shares

    def as_dict(self) -> dict[int, int]:
        """Each symbol with its count."""
        return dict(zip(self.symbols.tolist(), self.counts.tolist(), strict=True))


@dataclass(slots=True, eq=False)
class Draft:
    """The likeliest symbols after the last `used` of a context, each with its count."""

    used: int
    symbols: Numbers
    counts: Numbers


@dataclass(slots=True, eq=False)
class Scores:
    """For each position: the longest context that is known, how often a symbol follows that, and how
    often the query's own does."""

    used: Numbers
    total: Numbers
    count: Numbers

    @property
    def probabilities(self) -> NDArray[np.float64]:
        """`count / total`, without smoothing, so an unseen symbol has 0."""
        shares: NDArray[np.float64] = self.count / np.maximum(self.total, 1)
        return shares


@dataclass(frozen=True, slots=True)
class Stretch:
    """A piece of a query that occurs `count` times, and lies in no longer one that does."""

    start: int
    length: int
    count: int
    places: tuple[Place, ...] = ()


@dataclass(frozen=True)
class Which:
    """How many documents were found, and the names of those that were asked for."""

    total: int
    names: list[str]


@dataclass(frozen=True, slots=True)
class Node:
    """A node of the suffix tree: the ranks from `start` up to `end`, and their common prefix's length."""

    start: int
    end: int
    depth: int


@dataclass(frozen=True)
class Deduplicated:
    """How many stretches were deleted, their length together, and the version afterwards."""

    stretches: int
    length: int
    version: int
    #: How many documents were removed whole.
    documents: int = 0


@dataclass(frozen=True)
class Applied:
    """How many variants were applied and skipped, and the version afterwards."""

    applied: int
    skipped: int
    version: int


@dataclass(frozen=True)
class Updated:
    """How many documents were added, changed and removed, and the version afterwards."""

    added: int
    changed: int
    removed: int
    version: int


class BindingSite(NamedTuple):
    """Where in its document a pattern matches, with its PAM, and the bases as that strand reads them."""

    start: int
    end: int
    strand: str
    mismatches: int
    bases: str


@dataclass(frozen=True, slots=True)
class Screened:
    """The sites of one pattern in one document of one key."""

    pattern: str
    key: str
    document: str
    sites: list[BindingSite]
    #: The rest of the document's record.
    fields: dict[str, Any] = field(default_factory=dict, compare=False)
