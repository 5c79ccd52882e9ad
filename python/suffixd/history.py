"""A text's past: its log, its tags, how two moments differ, and going back."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias, cast

from ._native import History
from ._native import Text as NativeText
from .errors import NotFoundError
from .loading import Path
from .symbols import Name, Symbols, unpack

#: A version; a tag; or a time, also as the command line takes it. Without a zone, a time is local.
Moment: TypeAlias = int | str | datetime.datetime
HunkKind: TypeAlias = Literal["edit", "add", "remove", "relabel"]


@dataclass(frozen=True, slots=True)
class LogEntry:
    """One change. `removed` and `added` count symbols."""

    version: int
    time: datetime.datetime
    what: str
    removed: int
    added: int
    can_be_undone: bool


@dataclass(frozen=True, slots=True)
class HunkSide:
    """Where a hunk lies in one version. `document` is empty if that lacks it. Only edits have content."""

    document: str
    offset: int
    text_offset: int
    length: int
    content: Symbols


@dataclass(frozen=True, slots=True)
class Hunk:
    """One place at which two versions differ."""

    kind: HunkKind
    old: HunkSide
    new: HunkSide


@dataclass(frozen=True, slots=True)
class SlowCommand:
    """A command that a daemon took long over, with its first arguments."""

    id: int
    time: datetime.datetime
    duration: datetime.timedelta
    arguments: list[str]
    client: str


def spelled(moment: Moment) -> str:
    if isinstance(moment, datetime.datetime):
        return moment.astimezone(datetime.UTC).isoformat(timespec="milliseconds")
    return str(moment)


def spelled_if_any(moment: Moment | None) -> str | None:
    return None if moment is None else spelled(moment)


class Past:
    """A moment that history no longer has raises `RangeError`, whose `version` is the oldest that it has."""

    _native: NativeText

    def log(self, limit: int | None = None) -> list[LogEntry]:
        """The changes that history has, the newest first."""
        return [LogEntry(*entry) for entry in history_of(self).log(limit)]

    def diff(self, start: Moment, end: Moment | None = None) -> list[Hunk]:
        """What differs between two moments, in the text's order. By default the second is the present."""
        history = history_of(self)
        hunks = history.diff(spelled(start), spelled_if_any(end))
        try:
            width = self._native.info()["width"]
        except NotFoundError:
            width = history.at(spelled(start)).info()["width"]
        return [
            Hunk(cast(HunkKind, kind), *(HunkSide(*side[:4], unpack(side[4], width)) for side in sides))
            for kind, *sides in hunks
        ]

    def diff_as_vcf(self, path: Path, start: Moment, end: Moment | None = None) -> None:
        """Writes the same as variants, which make the new sequences of the old."""
        history_of(self).diff_as_vcf(path, spelled(start), spelled_if_any(end))

    def lift(
        self, start: Moment, offsets: Iterable[int], *, document: Name | None = None
    ) -> list[int | None]:
        """Where some offsets of the past are now, or None for one that is gone.

        With a document's name of then, both count within that.
        """
        return history_of(self).lift(spelled(start), document, [int(it) for it in offsets])

    def undo(self, to: Moment | None = None) -> int:
        """Puts it back as it was then, or before its last change, and returns the new version.

        It is a change like any other, so a second undo takes it back. It also brings back a dropped text.
        """
        return history_of(self).undo(spelled_if_any(to))

    def tag(self, name: str) -> int:
        """Names its version, which is then kept until the tag is deleted. Returns that version."""
        return history_of(self).tag(name, False)

    def delete_tag(self, name: str) -> int:
        """Returns the version that the tag had."""
        return history_of(self).tag(name, True)

    def tags(self) -> dict[str, int]:
        """Each tag's version."""
        return dict(history_of(self).tags())


def history_of(text: Past) -> History:
    return History(text._native)
