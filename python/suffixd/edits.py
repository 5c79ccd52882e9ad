"""Edits as values, for making many at once."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from .records import as_json
from .symbols import Name, Pattern


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Edit:
    """One edit. Make it with the methods below. With `document`, an offset counts within that."""

    kind: str
    offset: int = 0
    length: int = 0
    content: Pattern = field(default=())
    document: Name | None = None
    if_version: int | None = None
    #: The fields that the document gets, as JSON.
    record: str | None = None

    @classmethod
    def splice(cls, offset: int, length: int, content: Pattern, document: Name | None = None) -> Self:
        """Replaces `length` symbols at `offset`."""
        return cls(kind="splice", offset=offset, length=length, content=content, document=document)

    @classmethod
    def insert(cls, offset: int, content: Pattern, document: Name | None = None) -> Self:
        """Inserts before `offset`, which may be the end."""
        return cls.splice(offset, 0, content, document)

    @classmethod
    def delete(cls, offset: int, length: int, document: Name | None = None) -> Self:
        """Deletes `length` symbols from `offset` on."""
        return cls.splice(offset, length, (), document)

    @classmethod
    def substitute(cls, offset: int, content: Pattern, document: Name | None = None) -> Self:
        """Overwrites as many symbols as `content` has."""
        return cls(kind="substitute", offset=offset, content=content, document=document)

    @classmethod
    def append(cls, content: Pattern, document: Name | None = None) -> Self:
        """Adds at the end of a document, or of a plain text."""
        return cls(kind="append", content=content, document=document)

    @classmethod
    def add(cls, name: Name, content: Pattern, fields: Mapping[str, Any] | None = None) -> Self:
        """Replaces the document of that name, or adds it at the end. Without `fields` it keeps its own."""
        return cls(
            kind="add", content=content, document=name, record=None if fields is None else as_json(fields)
        )

    @classmethod
    def set_fields(cls, name: Name, fields: Mapping[str, Any]) -> Self:
        """Replaces the fields of the document of that name."""
        return cls(kind="fields", document=name, record=as_json(fields))

    @classmethod
    def remove(cls, name: Name) -> Self:
        """Removes the document of that name."""
        return cls(kind="remove", document=name)

    def at_version(self, version: int) -> Self:
        """The same edit, which raises `ConflictError` unless the text is at this version."""
        return replace(self, if_version=version)


def parts_of(edit: Edit) -> tuple[Pattern, str]:
    return edit.content, edit.record or ""
