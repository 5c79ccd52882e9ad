"""A load's tasks on the workers: reading an input, filing its documents by shard, and building a shard.

Beside each shard that is not yet built lies a staging folder with a part for each input. A part appears
whole or not at all, so an interrupted load reads only the inputs that some shard lacks.
"""

import marshal
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from .. import _native
from ..errors import ConflictError, RequestError
from ..loading import LoadOptions, Named, named, native_options
from ..progress import Progress
from ..symbols import Name, ids_of, name_bytes, natural_width, pack
from . import holding
from .manifest import Shard, owner, sync_folder, write_whole

#: A name, the packed content, and its width, which is 0 for text.
Staged: TypeAlias = tuple[Name, bytes, int]
#: The greatest width in an input, its separator, and whether it goes into upper case. None if it is empty.
Kind: TypeAlias = tuple[int, int, bool] | None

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


def clear_other_loads(folder: Path, corpus: str) -> None:
    """What another load left unfinished goes. A finished shard might be of a corpus that is in use."""
    names = holding.survey(folder)
    others = {it for name in names if (it := Shard.named(name.removesuffix(_ENDING))) and it.corpus != corpus}
    if finished := sorted(shard.name for shard in others if staging_name(shard) not in names):
        raise ConflictError(
            f"{folder} holds {finished[0]} from a load of other inputs or options; remove that"
        )
    for shard in others:
        holding.remove_folder(folder / shard.name)
        holding.remove_folder(folder / staging_name(shard))


def staged_parts(folder: Path) -> dict[str, set[int]]:
    """By staging folder."""
    stagings = (name for name in holding.survey(folder) if name.endswith(_ENDING))
    return {name: {int(it) for it in os.listdir(folder / name) if it.isdigit()} for name in stagings}


def _by_shard(
    documents: Sequence[Staged], separator: int, is_upper_case: bool, shards: Sequence[Shard]
) -> dict[Shard, bytes]:
    filed: dict[Shard | None, list[Staged]] = {shard: [] for shard in (*shards, None)}
    for document in documents:
        filed[owner(shards, document[0])].append(document)
    # Every shard learns the kind of every input, so that all come out alike.
    kind: Kind = (max(width for *_, width in documents), separator, is_upper_case) if documents else None
    head = marshal.dumps(kind).ljust(_KINDS_BYTES)
    return {shard: head + marshal.dumps(filed[shard]) for shard in shards}


def read_path(
    path: Path, shards: Sequence[Shard], options: LoadOptions
) -> tuple[dict[Shard, bytes], list[str]]:
    notes: list[str] = []
    documents, separator, is_upper_case = _native.read_documents(
        [path], native_options(options), Progress(notes.append)
    )
    return _by_shard(documents, separator, is_upper_case, shards), notes


def read_partition(
    partition: Iterable[Any], number: int, shards: Sequence[Shard], options: LoadOptions
) -> tuple[dict[Shard, bytes], list[str]]:
    documents: list[Staged] = []
    for row, (name, content) in enumerate(
        named(partition, options.get("text_field"), options.get("id_field")), 1
    ):
        name = f"{number + 1}:{row}" if name is None else name
        if isinstance(content, str | bytes):
            documents.append((name, name_bytes(content), 0))
        else:
            documents.append((name, pack(content, width := natural_width(content)), width))
    return _by_shard(documents, 0xFF, False, shards), []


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


def _documents_in(parts: Sequence[Path]) -> Iterator[Named]:
    for part in parts:
        for name, packed, width in marshal.loads(memoryview(part.read_bytes())[_KINDS_BYTES:]):
            yield name, ids_of(packed, width) if width else packed


def build(
    options: LoadOptions, *staged: None, folder: Path, shard: Shard, inputs: int, shards_per_worker: int
) -> list[str]:
    """Returns its notes. The shard stays open, since it is hot."""
    path, staging = folder / shard.name, folder / staging_name(shard)
    notes: list[str] = []
    if not staging.exists():
        return notes
    parts = [staging / str(number) for number in range(inputs)]
    width, separator, is_upper_case = _kind_of(parts)
    own = LoadOptions(mode="replace", k=options.get("k"), tokenizer=options.get("tokenizer"))
    own["width"] = options.get("width") or (None if own["tokenizer"] else width or 1)
    own["separator"] = options.get("separator", separator if own["width"] == 1 else None)
    holding.release(path)
    database = holding.open_shard(path, shards_per_worker)
    try:
        if holding.CORPUS not in database:
            database.create(holding.RECEIPTS, replace=True)
            database._load_documents(
                holding.CORPUS, _documents_in(parts), own, Progress(notes.append), is_upper_case
            )
        database.checkpoint()
    except BaseException:
        database.close()
        raise
    holding.keep(shard, path, database)
    holding.remove_folder(staging)
    return notes
