"""A load's tasks on the workers: reading an input, filing its documents by shard, and building a shard.

Beside each shard that is not yet built lies a staging folder with a part for each input. A part appears
whole or not at all, so an interrupted load reads only the inputs that some shard lacks.
"""

import asyncio
import marshal
import os
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from .. import _native, tables
from ..errors import ConflictError, RequestError
from ..loading import LoadOptions, Named, is_written_ids, kept_fields, named, native_options, stringified_ids
from ..progress import Progress
from ..symbols import Name, ids_of, natural_width, pack, text_of
from . import holding
from .manifest import Shard, owner, sync_folder, write_whole

#: A name, the packed content, its width, which is 0 for text, and its record.
Staged: TypeAlias = tuple[Name, bytes, int, str]
#: The greatest width in an input, its separator, and whether it goes into upper case. None if it is empty.
Kind: TypeAlias = tuple[int, int, bool] | None

#: Parts that were written in another shape are not gone on from.
EDITION = 2
_ENDING = ".staging"
_KINDS_BYTES = 32


def staging_name(shard: Shard) -> str:
    return shard.name + _ENDING


def list_inputs(paths: Sequence[Path], options: LoadOptions) -> tuple[list[tuple[Path, int, int]], list[str]]:
    """Each with its size and the time of its last change, and the notes."""
    notes: list[str] = []
    inputs = _native.list_inputs(paths, native_options(options), Progress(notes.append))
    return [(path, *_size_and_time(path)) for path in inputs], notes


def _size_and_time(path: Path) -> tuple[int, int]:
    files = [file.lstat() for file in path.rglob("*")] if path.is_dir() else [path.stat()]
    return sum(file.st_size for file in files), max((file.st_mtime_ns for file in files), default=0)


async def clear_other_loads(folder: Path, corpus: str, unfinished: Collection[str]) -> None:
    await asyncio.to_thread(_clear_other_loads, folder, corpus, unfinished)


def _clear_other_loads(folder: Path, corpus: str, unfinished: Collection[str]) -> None:
    """What another load left unfinished goes. Any other shard might be of a corpus that is in use."""
    holding.release_deleted(folder)
    names = holding.survey(folder)
    others = {it for name in names if (it := Shard.named(name.removesuffix(_ENDING))) and it.corpus != corpus}
    for shard in sorted(others):
        if shard.corpus not in unfinished and staging_name(shard) not in names:
            raise ConflictError(
                f"{folder} holds {shard.name}, which may be the only copy of part of another corpus; "
                "load into another folder"
            )
    for shard in others:
        holding.release(folder / shard.name)
        holding.remove_folder(folder / shard.name)
        holding.remove_folder(folder / staging_name(shard))


def staged_parts(folder: Path) -> dict[str, set[int]]:
    """By staging folder."""
    stagings = (name for name in holding.survey(folder) if name.endswith(_ENDING))
    return {name: {int(it) for it in os.listdir(folder / name) if it.isdigit()} for name in stagings}


def _by_shard(
    documents: Sequence[Staged], separator: int, is_upper_case: bool, columns: str, shards: Sequence[Shard]
) -> dict[Shard, bytes]:
    filed: dict[Shard | None, list[Staged]] = {shard: [] for shard in (*shards, None)}
    for document in documents:
        filed[owner(shards, document[0])].append(document)
    # Every shard learns the kind of every input, so that all come out alike.
    kind: Kind = (max(it[2] for it in documents), separator, is_upper_case) if documents else None
    head = marshal.dumps(kind).ljust(_KINDS_BYTES)
    return {shard: head + marshal.dumps((columns, filed[shard])) for shard in shards}


def read_path(
    listed: tuple[Path, int, int], shards: Sequence[Shard], options: LoadOptions
) -> tuple[dict[Shard, bytes], list[str]]:
    path = listed[0]
    notes: list[str] = []
    documents, separator, is_upper_case, columns = _native.read_documents(
        [path], native_options(options), Progress(notes.append)
    )
    # Other shards may have their parts from an earlier reading.
    if _size_and_time(path) != listed[1:]:
        raise ConflictError(f"{path} has changed during the load; start that again")
    return _by_shard(documents, separator, is_upper_case, columns, shards), notes


def read_partition(
    partition: Iterable[Any], number: int, shards: Sequence[Shard], options: LoadOptions
) -> tuple[dict[Shard, bytes], list[str]]:
    documents: list[Staged] = []
    notes: list[str] = []
    found = named(
        partition,
        options.get("text_field"),
        options.get("id_field"),
        lambda note: notes.append(re.sub(r"^\d+", "some", note)),
        kept_fields(options),
    )
    for row, (name, content, record) in enumerate(found, 1):
        name = f"{number + 1}:{row}" if name is None else name
        if (text := text_of(content)) is not None:
            documents.append((name, text, 0, record))
        else:
            ids: Any = content
            documents.append((name, pack(ids, width := natural_width(ids)), width, record))
    if (
        hasattr(partition, "itertuples")
        and documents
        and all(not width and is_written_ids(it) for _, it, width, _ in documents)
    ):
        raise stringified_ids(options.get("text_field") or "text")
    columns = tables.columns_of(
        partition, options.get("text_field"), options.get("id_field"), kept_fields(options)
    )
    return _by_shard(documents, 0xFF, False, columns, shards), notes


def parts_for(read: tuple[dict[Shard, bytes], list[str]], shards: Sequence[Shard]) -> dict[Shard, bytes]:
    """So that only a worker's own parts travel to it."""
    return {shard: read[0][shard] for shard in shards}


def notes_of(read: tuple[dict[Shard, bytes], list[str]]) -> list[str]:
    return read[1]


def begin(folder: Path, shards: Sequence[Shard]) -> None:
    for shard in shards:
        if not (folder / shard.name).exists():
            (folder / staging_name(shard)).mkdir(parents=True, exist_ok=True)
    sync_folder(folder)


def stage(parts: dict[Shard, bytes], folder: Path, number: int) -> None:
    for shard, part in parts.items():
        # If it is gone, this task has run before and the shard is built.
        if (staging := folder / staging_name(shard)).exists():
            write_whole(staging / str(number), part)


def _kind_of(parts: Sequence[Path]) -> tuple[int, int, bool]:
    kinds = set()
    for part in parts:
        with part.open("rb") as file:
            kinds.add(marshal.loads(file.read(_KINDS_BYTES)))
    kinds.discard(None)
    if len({kind[1:] for kind in kinds}) > 1:
        raise RequestError("the inputs are of formats that do not go together; choose one with format=")
    return max(kinds, default=(0, 0xFF, False))


def _documents_in(parts: Sequence[Path], columns: list[str]) -> Iterator[Named]:
    """It adds each part's columns to `columns`."""
    for part in parts:
        own, documents = marshal.loads(memoryview(part.read_bytes())[_KINDS_BYTES:])
        columns += [] if own in columns else [own]
        for name, packed, width, record in documents:
            yield name, ids_of(packed, width) if width else packed, record


def build(options: LoadOptions, folder: Path, shard: Shard, inputs: int, shards_per_worker: int) -> list[str]:
    """Returns its notes. The shard stays open, since it is hot."""
    path, staging = folder / shard.name, folder / staging_name(shard)
    notes: list[str] = []
    if not staging.exists():
        return notes
    parts = [staging / str(number) for number in range(inputs)]
    width, separator, is_upper_case = _kind_of(parts)
    own = LoadOptions(
        mode="replace", k=options.get("k"), layout=options.get("layout"), tokenizer=options.get("tokenizer")
    )
    own["fold"] = options.get("fold", False)
    columns: list[str] = []
    own["width"] = options.get("width") or (None if own["tokenizer"] else width or 1)
    own["separator"] = options.get("separator", separator if own["width"] == 1 else None)
    holding.release(path)
    database = holding.open_shard(path, shards_per_worker)
    try:
        if holding.CORPUS not in database:
            database.create(holding.RECEIPTS, replace=True)
            database._load_documents(
                holding.CORPUS,
                _documents_in(parts, columns),
                own,
                Progress(notes.append),
                is_upper_case,
                columns,
            )
        database.checkpoint()
    except BaseException:
        database.close()
        raise
    holding.keep(shard, path, database)
    holding.remove_folder(staging)
    return notes
