"""The shards that this worker has open, and the one task through which they are asked.

A data directory's lock admits one process, and ends with it. That alone keeps two workers from writing
one shard, and lets another take over from one that has died.
"""

import asyncio
import contextlib
import os
import pickle
import shutil
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import distributed

from ..database import Database
from ..database import open as open_directory
from ..errors import Error, StorageError, TimeLimitError
from ..text import Text
from . import merging
from .manifest import Shard

#: The keys in a shard's directory: its documents, the changes that it has made, and that it was split.
CORPUS, RECEIPTS, RETIRED = "corpus", "receipts", "retired"
#: The share of a worker's memory that the caches of its shards get together.
_CACHE_SHARE = 0.5
_LOCK_WAIT_SECONDS = 0.2
_REMOVED = ".removed"


@dataclass
class Held:
    shard: Shard
    path: Path
    database: Database
    text: Text
    is_retired: bool
    #: The directory as it was opened.
    status: os.stat_result
    changing: threading.Lock = field(default_factory=threading.Lock)

    def is_in_place(self) -> bool:
        """False once its directory has been deleted, although another may have its name."""
        try:
            return os.path.samestat(self.status, self.path.stat())
        except FileNotFoundError:
            return False


#: A function of a `Held`, and its further arguments.
Call: TypeAlias = tuple[Callable[..., Any], tuple[Any, ...]]


class UnreachableError(Exception):
    """This worker cannot have the shard now. Another may, or this one later."""


class SplitError(Exception):
    """The shard's halves have taken its place."""


_held: dict[Path, Held] = {}
_opening = threading.Lock()
#: The notes of the task that this thread is running.
_task = threading.local()


def _hear(note: str) -> None:
    getattr(_task, "notes", []).append(note)


def open_shard(path: Path, shards_per_worker: int) -> Database:
    memory = distributed.get_worker().memory_manager.memory_limit
    cache_bytes = int(memory * _CACHE_SHARE / shards_per_worker) if memory else None
    try:
        return open_directory(path, cache_bytes=cache_bytes, max_wait=_LOCK_WAIT_SECONDS, on_note=_hear)
    except TimeLimitError:
        raise UnreachableError("another process has it open") from None


def keep(shard: Shard, path: Path, database: Database) -> Held:
    if CORPUS not in database:
        database.close()
        raise UnreachableError(f"its directory has no text under the key {CORPUS!r}")
    held = _held[path] = Held(shard, path, database, database[CORPUS], RETIRED in database, path.stat())
    return held


def hold(folder: Path, shard: Shard, shards_per_worker: int) -> Held:
    path = folder / shard.name
    if (held := _held.get(path)) is not None and held.is_in_place():
        return held
    with _opening:
        release_deleted(folder)
        # Opening would make an empty directory of a missing one.
        if not (path / "format").exists():
            raise UnreachableError("its directory is missing")
        return _held.get(path) or keep(shard, path, open_shard(path, shards_per_worker))


def release(path: Path) -> None:
    if (held := _held.pop(path, None)) is not None:
        # A deleted one can write no checkpoint, and needs none.
        with held.changing, contextlib.suppress(*(() if held.is_in_place() else (Error,))):
            held.database.close()


def release_deleted(folder: Path) -> None:
    for path, held in list(_held.items()):
        if path.parent == folder and not held.is_in_place():
            release(path)


def run(request: bytes) -> tuple[dict[Shard, Any], list[str]]:
    """Gives each shard's result or its error, and the notes. Dask would look through a plain argument."""
    _task.notes = []
    folder, shards_per_worker, calls, add_up = pickle.loads(request)
    results: dict[Shard, Any] = {}
    first: Shard | None = None
    for shard, (function, arguments) in calls.items():
        try:
            held = hold(folder, shard, shards_per_worker)
            if held.is_retired:
                raise SplitError
            results[shard] = function(held, *arguments)
        except StorageError as cause:
            results[shard] = _let_go(folder / shard.name, cause)
        except (Error, TypeError, OverflowError, UnreachableError, SplitError) as cause:
            results[shard] = cause
        else:
            if first is None:
                first = shard
            elif add_up:
                results[first], results[shard] = merging.counts([results[first], results[shard]]), None
    return results, _task.notes


def _let_go(path: Path, cause: StorageError) -> Exception:
    """An engine that has failed stays so until it is opened anew."""
    try:
        release(path)
    except Error:
        return cause
    return UnreachableError(str(cause))


def survey(folder: Path) -> dict[str, bool]:
    """The names in the folder as this worker sees it, each with whether it has that open."""
    names = os.listdir(folder) if folder.is_dir() else []
    return {name: (held := _held.get(folder / name)) is not None and held.is_in_place() for name in names}


async def release_all(folder: Path) -> None:
    """One that fails does not keep the others open."""
    paths = [path for path in list(_held) if path.parent == folder]
    failures = await asyncio.gather(*(asyncio.to_thread(release, it) for it in paths), return_exceptions=True)
    for failure in filter(None, failures):
        raise failure


def _parents(folder: Path, shards: Sequence[Shard]) -> list[Path]:
    """The directories of those that were split to give some of these."""
    found = {Shard.named(name.removesuffix(_REMOVED)) for name in survey(folder)} - {*shards}
    return [
        folder / parent.name
        for parent in found
        if parent and any(shard.corpus == parent.corpus and shard.lies_in(parent) for shard in shards)
    ]


async def release_parents(folder: Path, shards: Sequence[Shard]) -> None:
    for path in _parents(folder, shards):
        await asyncio.to_thread(release, path)


async def remove_parents(folder: Path, shards: Sequence[Shard]) -> None:
    for path in _parents(folder, shards):
        await asyncio.to_thread(remove_folder, path)


def remove_folder(path: Path) -> None:
    """It loses its name at once, so that no part of it is ever taken for the whole."""
    doomed = path.with_name(path.name + _REMOVED)
    _remove_tree(doomed)
    with contextlib.suppress(FileNotFoundError):
        path.rename(doomed)
    _remove_tree(doomed)


def _remove_tree(path: Path) -> None:
    """Other workers that see it may be at the same work."""
    while path.exists():
        with contextlib.suppress(FileNotFoundError):
            shutil.rmtree(path)
