"""A handle on one text: reading it, and changing it."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from . import _native, tables
from .arrays import Arrays
from .contamination import Contamination, items_of
from .edits import Edit, parts_of
from .errors import RequestError
from .history import Moment, Past, history_of, spelled, spelled_if_any
from .listing import Listing, made
from .loading import Path, in_batches, named
from .progress import OnNote, print_note
from .results import Applied, Deduplicated, Document, Exported, Hit, Info, Layout, Unit
from .searching import Searching
from .symbols import Name, Pattern, Symbols, name_bytes, unpack

#: Edits cost less the more of them the index takes at once.
_BATCH_SYMBOLS = 1 << 24


def additions(
    documents: Iterable[Any], text_field: str | None, id_field: str | None, names: set[bytes]
) -> Iterator[Edit]:
    """It adds their names to `names`."""
    for number, (name, content, record) in enumerate(named(documents, text_field, id_field), 1):
        if name is None:
            raise RequestError(
                f"document {number} has no name; give pairs of a name and a content, or id_field="
            )
        names.add(name_bytes(name))
        yield Edit(kind="add", content=content, document=name, record=record or None)


def removals(names: Iterable[Name]) -> Iterator[Edit]:
    return map(Edit.remove, [names] if isinstance(names, str | bytes) else names)


class Text(Searching, Arrays, Past):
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

    def at(self, moment: Moment) -> "Text":
        """A snapshot of the text as it stood at that version, tag or time. It costs the edits since."""
        return Text(self.key, history_of(self).at(spelled(moment)))

    def read(self, offset: int = 0, length: int | None = None) -> Symbols:
        """That stretch, by default up to the end."""
        text = self.snapshot()
        length = max(len(text) - offset, 0) if length is None else length
        return unpack(text._native.read(offset, length), text.width)

    def documents(self, *, where: str | None = None) -> Listing[Document]:
        """In order. A plain text counts as one, whose name is its key."""
        return Listing(Document, self._chosen(where).documents())

    def document(self, name: Name) -> Document | None:
        """The one of that name, if there is one."""
        found = self._native.document(name)
        return None if found is None else made(Document, found)

    def document_at(self, offset: int) -> Document:
        """The one that has this offset of the whole text."""
        return made(Document, self._native.document_at(offset))

    def read_document(self, name: Name) -> Symbols:
        """Its content."""
        return unpack(self._native.read_document(name), self.width)

    def read_region(self, region: Name) -> Symbols:
        """`NAME:FROM-TO` as samtools reads it: counted from 1, with both ends included."""
        text = self.snapshot()
        return text.read(*text._native.region(region))

    def field_names(self) -> list[str]:
        """The names at the top of its documents' fields."""
        return self._native.field_names()

    def export(self, path: Path, what: Exported = "text", *, where: str | None = None) -> None:
        """Writes one version to a file, as `suffixd export` does."""
        self._chosen(where).export(path, what)

    def to_arrow(self, *, where: str | None = None) -> Any:
        """Its records as a `pyarrow.Table`, under their own column names and with their types."""
        return tables.pyarrow().ipc.open_stream(self._chosen(where).arrow_stream()).read_all()

    def edit(self, edits: Edit | Iterable[Edit], *, atomic: bool = False) -> list[int]:
        """Makes the edits in turn and in bulk, and returns the version that each gave.

        Each is a change of its own: if one fails, those before it stay, and some after it may have been
        made too. With `atomic` they are one change, of up to the setting `max_transaction`.
        """
        if isinstance(edits, Edit) or atomic:
            return self._native.edit([edits] if isinstance(edits, Edit) else list(edits), True)
        batches = in_batches(edits, parts_of, _BATCH_SYMBOLS)
        return [version for batch in batches for version in self._native.edit(batch, False)]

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

    def add(self, name: Name, content: Pattern, fields: Mapping[str, Any] | None = None) -> int:
        """Replaces the document of that name, or adds it at the end. Without `fields` it keeps its own."""
        return self.edit(Edit.add(name, content, fields))[0]

    def set_fields(self, name: Name, fields: Mapping[str, Any]) -> int:
        """Replaces a document's fields."""
        return self.edit(Edit.set_fields(name, fields))[0]

    def remove(self, name: Name) -> int:
        """Removes a document. `purge` then makes it leave the disk too."""
        return self.edit(Edit.remove(name))[0]

    def add_many(
        self, documents: Iterable[Any], *, text_field: str | None = None, id_field: str | None = None
    ) -> int:
        """Adds or replaces documents in bulk, as `edit` does, and returns how many names they have.

        They are pairs of a name and a content, a dictionary of those, or records such as a dataset's or a
        table's, whose other fields are kept. Of two with one name, the later replaces the earlier.
        """
        names: set[bytes] = set()
        self.edit(additions(documents, text_field, id_field, names))
        return len(names)

    def remove_many(self, names: Iterable[Name]) -> int:
        """Removes documents in bulk, as `edit` does, and returns how many."""
        return len(self.edit(removals(names)))

    def replace(
        self, pattern: Pattern, replacement: Pattern, *, where: str | None = None, dry_run: bool = False
    ) -> int:
        """Replaces every occurrence, leftmost first, as one change. Returns how many there were."""
        return self._chosen(where).replace(pattern, replacement, dry_run)

    def dedup(
        self, min_length: int, *, dry_run: bool = False, unit: Unit = "byte", where: str | None = None
    ) -> Deduplicated:
        """Deletes the repeats of `min_length` symbols or more as one change, but no first occurrence.

        It cuts only at the bounds of `unit`, and with any but bytes removes a document that it empties.
        `where` limits what it may delete.
        """
        return Deduplicated(*self._chosen(where).dedup(min_length, unit, dry_run))

    def fold(self) -> int:
        """Makes a collection's searches ignore case, accents, punctuation and spacing. It is sorted anew."""
        return self._native.fold()

    def decontaminate(
        self,
        items: Path | Iterable[Any],
        *,
        text_field: str | None = None,
        id_field: str | None = None,
        words: int = 13,
        remove: bool = False,
        where: str | None = None,
        on_note: OnNote | None = print_note,
    ) -> Contamination:
        """The items that share so many `words` in a row with a document of a folded collection, or all.

        They are a file, or strings, pairs, records or a table as `load` takes them. With `remove`, those
        documents are taken out as one change.
        """
        listed = items_of(items, text_field, id_field, on_note)
        return Contamination._of(self._chosen(where).decontaminate(listed, words, remove))

    def _counted_sample(
        self, pattern: Pattern, sample: int, seed: int | None, **options: Any
    ) -> tuple[int, list[Hit]]:
        text = self.snapshot()
        total = int(text.count_many([pattern], **options)[0])
        return total, list(text.find(pattern, sample=sample, seed=seed, **options))

    def _overlaps(self, items: list[Name], words: int, *, where: str | None) -> Any:
        return self._chosen(where).overlaps(items, words)

    def apply_variants(
        self,
        path: Path,
        *,
        sample: str | None = None,
        haplotype: int | str | None = None,
        missing: str | None = None,
        mask: Path | None = None,
        mask_with: str | None = None,
        absent: str | None = None,
        mark_del: str | None = None,
        mark_ins: str | None = None,
        mark_snv: str | None = None,
        pass_only: bool = False,
        skip_absent: bool = False,
        skip_symbolic: bool = False,
        chain: Path | None = None,
        dry_run: bool = False,
        against: Moment | None = None,
    ) -> Applied:
        """Applies a VCF or a BCF as one change, with the result of `bcftools consensus`.

        With `against`, its positions are those of that moment.
        """
        options = {name: value for name, value in locals().items() if name not in ("self", "path")}
        options["haplotype"] = None if haplotype is None else str(haplotype)
        options["against"] = spelled_if_any(against)
        return Applied(*self._native.apply_variants(path, options))

    def reindex(self, k: int | None = None, *, layout: Layout | None = None) -> None:
        """Sorts it anew by words of `k` symbols, or of as many as suit it, while others go on using it.

        With a `layout` and no `k`, it keeps its choice of k.
        """
        self._native.reindex(k, layout)

    def purge(self) -> None:
        """Makes its removed bytes leave every file, and erases its history, unless a tag holds it."""
        self._native.purge()
