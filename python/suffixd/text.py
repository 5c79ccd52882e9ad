"""A handle on one text: reading it, and changing it."""

from collections.abc import Iterable, Iterator
from typing import Any, Literal

from . import _native
from .arrays import Arrays
from .edits import Edit
from .errors import RequestError
from .loading import Path, in_batches, named
from .results import Applied, Deduplicated, Document, Info, Layout
from .searching import Searching, rows
from .symbols import Name, Pattern, Symbols, name_bytes, unpack

#: Edits cost less the more of them the index takes at once.
_BATCH_SYMBOLS = 1 << 24


def additions(
    documents: Iterable[Any], text_field: str | None, id_field: str | None, names: set[bytes]
) -> Iterator[Edit]:
    """It adds their names to `names`."""
    for number, (name, content) in enumerate(named(documents, text_field, id_field), 1):
        if name is None:
            raise RequestError(
                f"document {number} has no name; give pairs of a name and a content, or id_field="
            )
        names.add(name_bytes(name))
        yield Edit.add(name, content)


def removals(names: Iterable[Name]) -> Iterator[Edit]:
    return map(Edit.remove, [names] if isinstance(names, str | bytes) else names)


class Text(Searching, Arrays):
    """The text under one key of a `Database`: a plain text, or a collection of named documents.

    Offsets and lengths count symbols, which are bytes or token ids. So in a text of bytes a character
    of a `str` may count for several. Each call sees one version, and releases the GIL. A change
    returns the new version once it would survive a power cut.
    """

    def __init__(self, key: Name, native: _native.Text) -> None:
        self.key = key
        self._native = native

    def __repr__(self) -> str:
        return f"<suffixd.Text {self.key!r}>"

    def __len__(self) -> int:
        """Its symbols, with a collection's separators."""
        return self.info().length

    def info(self) -> Info:
        """Its length, version and width, and more."""
        return Info(**self._native.info())

    def sync(self) -> None:
        """Waits until a watched key has all that was saved in its folder, or raises why it may not.

        Every query does this first, and leaves a note where this would raise.
        """
        self._native.sync()

    def snapshot(self) -> "Text":
        """A handle that goes on reading this version. A change through it needs the text to be unchanged."""
        return Text(self.key, self._native.snapshot())

    def read(self, offset: int = 0, length: int | None = None) -> Symbols:
        """That stretch, by default up to the end."""
        text = self.snapshot()
        length = max(len(text) - offset, 0) if length is None else length
        return unpack(text._native.read(offset, length), text.width)

    def documents(self) -> Iterator[Document]:
        """In order. A plain text counts as one, whose name is its key."""
        return rows(Document, self._native.documents())

    def document(self, name: Name) -> Document | None:
        """The one of that name, if there is one."""
        found = self._native.document(name)
        return None if found is None else Document(*found)

    def document_at(self, offset: int) -> Document:
        """The one that has this offset of the whole text."""
        return Document(*self._native.document_at(offset))

    def read_document(self, name: Name) -> Symbols:
        """Its content."""
        return unpack(self._native.read_document(name), self.width)

    def read_region(self, region: Name) -> Symbols:
        """`NAME:FROM-TO` as samtools reads it: counted from 1, with both ends included."""
        text = self.snapshot()
        return text.read(*text._native.region(region))

    def export(
        self, path: Path, what: Literal["text", "fasta", "jsonl", "sa", "lcp", "bwt"] = "text"
    ) -> None:
        """Writes one version to a file, as `suffixd export` does."""
        self._native.export(path, what)

    def edit(self, edits: Edit | Iterable[Edit], *, atomic: bool = False) -> list[int]:
        """Makes the edits in turn and in bulk, and returns the version that each gave.

        Each is a change of its own: if one fails, those before it stay, and some after it may have been
        made too. With `atomic` they are one change, of up to the setting `max_transaction`.
        """
        if isinstance(edits, Edit) or atomic:
            return self._native.edit([edits] if isinstance(edits, Edit) else list(edits), True)
        batches = in_batches(((edit, edit.content) for edit in edits), _BATCH_SYMBOLS)
        return [
            version for batch in batches for version in self._native.edit([edit for edit, _ in batch], False)
        ]

    def insert(self, offset: int, content: Pattern, *, document: Name | None = None) -> int:
        """Inserts before `offset`, which with `document` counts within that."""
        return self.edit(Edit.insert(offset, content, document))[0]

    def delete(self, offset: int, length: int, *, document: Name | None = None) -> int:
        """Deletes `length` symbols from `offset` on."""
        return self.edit(Edit.delete(offset, length, document))[0]

    def substitute(self, offset: int, content: Pattern, *, document: Name | None = None) -> int:
        """Overwrites as many symbols as `content` has."""
        return self.edit(Edit.substitute(offset, content, document))[0]

    def splice(self, offset: int, length: int, content: Pattern, *, document: Name | None = None) -> int:
        """Replaces `length` symbols at `offset`."""
        return self.edit(Edit.splice(offset, length, content, document))[0]

    def append(self, content: Pattern, *, document: Name | None = None) -> int:
        """Adds at the end of a document, or of a plain text."""
        return self.edit(Edit.append(content, document))[0]

    def add(self, name: Name, content: Pattern) -> int:
        """Replaces the document of that name, or adds it at the collection's end."""
        return self.edit(Edit.add(name, content))[0]

    def remove(self, name: Name) -> int:
        """Removes a document. `purge` then makes it leave the disk too."""
        return self.edit(Edit.remove(name))[0]

    def add_many(
        self, documents: Iterable[Any], *, text_field: str | None = None, id_field: str | None = None
    ) -> int:
        """Adds or replaces documents in bulk, as `edit` does, and returns how many names they have.

        They are pairs of a name and a content, a dictionary of those, or records such as a dataset's or a
        table's. Of two with one name, the later replaces the earlier.
        """
        names: set[bytes] = set()
        self.edit(additions(documents, text_field, id_field, names))
        return len(names)

    def remove_many(self, names: Iterable[Name]) -> int:
        """Removes documents in bulk, as `edit` does, and returns how many."""
        return len(self.edit(removals(names)))

    def replace(self, pattern: Pattern, replacement: Pattern) -> int:
        """Replaces every occurrence, leftmost first, as one change. Returns how many there were."""
        return self._native.replace(pattern, replacement)

    def dedup(self, min_length: int, *, dry_run: bool = False) -> Deduplicated:
        """Deletes the repeats of `min_length` symbols or more as one change, but no first occurrence."""
        return Deduplicated(*self._native.dedup(min_length, dry_run))

    def apply_variants(
        self,
        path: Path,
        *,
        sample: str | None = None,
        haplotype: int | str | None = None,
        missing: str | None = None,
        mask: Path | None = None,
        skip_absent: bool = False,
        skip_symbolic: bool = False,
        chain: Path | None = None,
        dry_run: bool = False,
    ) -> Applied:
        """Applies a VCF or a BCF as one change, with the result of `bcftools consensus`."""
        options = {name: value for name, value in locals().items() if name not in ("self", "path")}
        options["haplotype"] = None if haplotype is None else str(haplotype)
        return Applied(*self._native.apply_variants(path, options))

    def reindex(self, k: int | None = None, *, layout: Layout | None = None) -> None:
        """Sorts it anew by words of `k` symbols, or of as many as suit it, while others go on using it.

        With a `layout` and no `k`, it keeps its choice of k.
        """
        self._native.reindex(k, layout)

    def purge(self) -> None:
        """Makes all that was removed from it leave every file of the data directory."""
        self._native.purge()
