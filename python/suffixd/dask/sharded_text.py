"""A sharded collection: making it, changing it, and adding shards to it."""

import functools
import os
import pathlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, Unpack

from distributed import Client

from .. import _native
from ..contamination import Contamination, items_of
from ..edits import Edit, parts_of
from ..errors import RequestError
from ..loading import LoadOptions, Path, in_batches
from ..progress import OnNote, print_note
from ..symbols import Name, Pattern
from ..text import additions, removals
from . import manifest, operations
from .cluster import Shards, local_client
from .holding import Call
from .loading import Load
from .manifest import Shard
from .queries import Queries

#: Dask warns of a task that carries over ten megabytes.
_BATCH_SYMBOLS = 1 << 21


@dataclass(frozen=True)
class ShardInfo:
    """A shard's directory, the worker that holds it, its symbols, and its documents."""

    name: str
    worker: str | None
    length: int
    documents: int


class ShardedText(Queries):
    """A collection whose documents lie in several data directories, each held by one Dask worker.

    A document's name decides its shard. A change returns once it would survive a power cut. If a worker
    dies or is paused, another takes over its shards, and the call goes on. If none has got to it within
    `patience` seconds, the call raises `ShardError`, and a change may or may not have been made.
    """

    def __init__(self, shards: Shards, owns_client: bool) -> None:
        self._shards = shards
        self._owns_client = owns_client

    @classmethod
    def open(
        cls, client: Client | None, folder: Path, *, patience: float = 30, on_note: OnNote | None = print_note
    ) -> Self:
        """Opens a corpus that `load` has made. Without a client, it starts workers on this machine."""
        path = pathlib.Path(folder).absolute()
        manifest.read(path)
        return cls(Shards(client or local_client(), path, patience, on_note), client is None)

    @classmethod
    def load(
        cls,
        client: Client | None,
        folder: Path,
        source: Any,
        *,
        shards: int | None = None,
        patience: float = 30,
        on_note: OnNote | None = print_note,
        **options: Unpack[LoadOptions],
    ) -> Self:
        """Builds a new corpus on the workers, by default with a shard for each.

        `source` is paths that every worker can read, or a Dask DataFrame or Bag of documents. The options
        are those of `Database.load`. The corpus appears whole or not at all, and after an interruption
        the same call goes on from where it was. A DataFrame or a Bag is then computed again from its start,
        since its partitions may come out otherwise.
        """
        if shards is not None and shards < 1:
            raise RequestError(f"a corpus needs at least one shard, not {shards}")
        path, used = pathlib.Path(folder).absolute(), client or local_client()
        try:
            Load(used, path, source, options, on_note, patience).run(shards)
            return cls(Shards(used, path, patience, on_note), client is None)
        except BaseException:
            if client is None:
                used.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Frees the shards, so that the verbs can open them, and stops any workers that it started."""
        if self._shards.client.status != "running":
            return
        try:
            self._shards.release()
        finally:
            if self._owns_client:
                self._shards.client.close()

    def __repr__(self) -> str:
        return f"<suffixd.dask.ShardedText of {len(self._shards.all)} shards in {self._shards.folder}>"

    def __len__(self) -> int:
        """Its symbols, with a separator for each document."""
        return sum(shard.length for shard in self.shards())

    def shards(self) -> list[ShardInfo]:
        """Each shard, in order."""
        each = self._run((operations.ask, ("info", (), {})))
        homes = self._shards.homes
        return [
            ShardInfo(shard.name, homes.get(shard), info.length, info.documents)
            for shard, info in each.items()
        ]

    def edit(self, edits: Edit | Iterable[Edit]) -> int:
        """Makes edits to documents, each just once, and returns how many.

        They go in batches of some two million symbols. Each shard makes its part of a batch as one change.
        If one refuses its part, the others' parts and the earlier batches stay.
        """
        return self._change([edits] if isinstance(edits, Edit) else edits, False)

    def _change(self, edits: Iterable[Edit], missing_ok: bool) -> int:
        count = 0
        for some in in_batches(edits, parts_of, _BATCH_SYMBOLS):
            if any(edit.document is None or edit.if_version is not None for edit in some):
                raise RequestError("over shards, an edit must name its document, and can require no version")
            self._shards.run(functools.partial(_by_owner, os.urandom(8).hex(), some, missing_ok))
            count += len(some)
        return count

    def add(self, name: Name, content: Pattern, fields: Mapping[str, Any] | None = None) -> None:
        """Replaces the document of that name, or adds it. Without `fields` it keeps its own."""
        self.edit(Edit.add(name, content, fields))

    def set_fields(self, name: Name, fields: Mapping[str, Any]) -> None:
        """Replaces a document's fields."""
        self.edit(Edit.set_fields(name, fields))

    def fold(self) -> None:
        """Makes searches ignore case, accents, punctuation and spacing. If it is cut off, call it again."""
        self._each("fold")

    def decontaminate(
        self,
        items: Path | Iterable[Any],
        *,
        text_field: str | None = None,
        id_field: str | None = None,
        words: int = 13,
        remove: bool = False,
        where: str | None = None,
    ) -> Contamination:
        """As `Text.decontaminate`. With `remove`, the documents go as in `remove_many`. Its version is 0."""
        listed = items_of(items, text_field, id_field, self._shards.tell)
        each = self._each("_overlaps", [text for _, text in listed], words, where=where)
        report = Contamination._of(_native.merge_overlaps([name for name, _ in listed], each))
        if remove:
            self.remove_many({name for item in report.found for name in item.documents}, missing_ok=True)
        return report

    def remove(self, name: Name) -> None:
        """Removes a document. `purge` then makes it leave the disk too."""
        self.edit(Edit.remove(name))

    def add_many(
        self, documents: Iterable[Any], *, text_field: str | None = None, id_field: str | None = None
    ) -> int:
        """Adds or replaces documents in batches, as `edit` does, and returns how many names they have."""
        names: set[bytes] = set()
        self.edit(additions(documents, text_field, id_field, names))
        return len(names)

    def remove_many(self, names: Iterable[Name], *, missing_ok: bool = False) -> None:
        """Removes documents in batches. With `missing_ok`, a name that no document has is passed over."""
        self._change(removals(names), missing_ok)

    def insert(self, offset: int, content: Pattern, *, document: Name) -> None:
        """Inserts before an offset of a document."""
        self.edit(Edit.insert(offset, content, document))

    def delete(self, offset: int, length: int, *, document: Name) -> None:
        """Deletes a stretch of a document."""
        self.edit(Edit.delete(offset, length, document))

    def substitute(self, offset: int, content: Pattern, *, document: Name) -> None:
        """Overwrites as many symbols of a document as `content` has."""
        self.edit(Edit.substitute(offset, content, document))

    def splice(self, offset: int, length: int, content: Pattern, *, document: Name) -> None:
        """Replaces a stretch of a document."""
        self.edit(Edit.splice(offset, length, content, document))

    def append(self, content: Pattern, *, document: Name) -> None:
        """Adds at the end of a document."""
        self.edit(Edit.append(content, document))

    def purge(self, names: Iterable[Name] | None = None) -> None:
        """Makes all that was removed leave every file: of the shards that own these names, or of all.

        Each of those shards is sorted anew.
        """
        shards = self._shards.all = manifest.read(self._shards.folder)
        listed = [names] if isinstance(names, str | bytes) else names
        owners = shards if listed is None else [it for name in listed if (it := manifest.owner(shards, name))]
        self._run((operations.purge, ()), list(set(owners)))
        self._shards.remove_parents()

    def verify(self) -> list[str]:
        """Checks every shard, and mends what it can. Returns the findings, each after its shard's name."""
        each = self._run((operations.verify, ()))
        return [f"{shard.name}: {finding}" for shard, findings in each.items() for finding in findings]

    def add_shards(self, count: int = 1) -> None:
        """Cuts the `count` largest shards in two, each on its own worker, and again if there are fewer.

        Queries go on meanwhile, and changes to those shards wait. Doubling keeps the shards of one size.
        """
        while count > 0:
            each = self._run((operations.ask, ("info", (), {})))
            largest = sorted((it for it in each if it.first < it.last), key=lambda it: -each[it].length)[
                :count
            ]
            call: Call = (operations.split, (2 * self._shards.per_worker,))
            self._shards.run(functools.partial(_for_those, dict.fromkeys(largest, call)))
            count -= len(largest)


def _for_those(calls: dict[Shard, Call], shards: Sequence[Shard]) -> dict[Shard, Call]:
    return {shard: calls[shard] for shard in shards if shard in calls}


def _by_owner(batch: str, edits: list[Edit], missing_ok: bool, shards: Sequence[Shard]) -> dict[Shard, Call]:
    owned: dict[Shard | None, list[Edit]] = {}
    for edit in edits:
        owned.setdefault(manifest.owner(shards, edit.document or ""), []).append(edit)
    return {shard: (operations.change, (batch, own, missing_ok)) for shard, own in owned.items() if shard}
