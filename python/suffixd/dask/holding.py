"""The shards that this worker has open, and the one task through which they are asked.

A data directory's lock admits one process, and ends with it. That alone keeps two workers from writing
one shard, and lets another take over from one that has died.
"""

import asyncio
import os
import pickle
import shutil
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import distributed

from ..database import Database
from ..database import open as open_directory
from ..errors import Error, StorageError, TimeLimitError
from ..text import Text
from .manifest import Shard

#: The keys in a shard's directory: its documents, the changes that it has made, and that it was split.
CORPUS, RECEIPTS, RETIRED = "corpus", "receipts", "retired"
#: The share of a worker's memory that the caches of its shards get together.
_CACHE_SHARE = 0.5
_LOCK_WAIT_SECONDS = 0.2


@dataclass
class Held:
    shard: Shard
    path: Path
    database: Database
    text: Text
    is_retired: bool
    changing: threading.Lock = field(default_factory=threading.Lock)


#: A function of a `Held`, and its further arguments.
Call: TypeAlias = tuple[Callable[..., Any], tuple[Any, ...]]


class UnreachableError(Exception):
    """This worker cannot have the shard now. Another may, or this one later."""


class SplitError(Exception):
    """The shard's halves have taken its place."""


_held: dict[Path, Held] = {}
_opening = threading.Lock()


def open_shard(path: Path, shards_per_worker: int) -> Database:
    memory = distributed.get_worker().memory_manager.memory_limit
    cache_bytes = int(memory * _CACHE_SHARE / shards_per_worker) if memory else None
    try:
        return open_directory(path, cache_bytes=cache_bytes, max_wait=_LOCK_WAIT_SECONDS, on_note=None)
    except TimeLimitError:
        raise UnreachableError("another process has it open") from None


def keep(shard: Shard, path: Path, database: Database) -> Held:
    if CORPUS not in database:
        database.close()
        raise UnreachableError(f"its directory has no text under the key {CORPUS!r}")
    held = _held[path] = Held(shard, path, database, database[CORPUS], RETIRED in database)
    return held


def hold(folder: Path, shard: Shard, shards_per_worker: int) -> Held:
    path = folder / shard.name
    if (held := _held.get(path)) is not None:
        return held
    with _opening:
        # Opening would make an empty directory of a missing one.
        if not (path / "format").exists():
            raise UnreachableError("its directory is missing")
        return _held.get(path) or keep(shard, path, open_shard(path, shards_per_worker))


def release(path: Path) -> None:
    if (held := _held.pop(path, None)) is not None:
        with held.changing:
            held.database.close()


def run(request: bytes) -> dict[Shard, Any]:
    """Gives each shard's result, or its error. Dask would look through every pattern of a plain argument."""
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
                results[first], results[shard] = results[first] + results[shard], 0
    return results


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
    return {name: folder / name in _held for name in names}


async def release_all(folder: Path) -> None:
    for path in [path for path in list(_held) if path.parent == folder]:
        await asyncio.to_thread(release, path)


async def discard(path: Path) -> None:
    """Removes a shard that has been split, if this worker has it."""
    if (held := _held.get(path)) is not None and held.is_retired:
        await asyncio.to_thread(release, path)
        await asyncio.to_thread(remove_folder, path)


def remove_folder(path: Path) -> None:
    """It loses its name at once, so that no part of it is ever taken for the whole."""
    doomed = path.with_name(path.name + ".removed")
    shutil.rmtree(doomed, ignore_errors=True)
    try:
        path.rename(doomed)
    except FileNotFoundError:
        return
    shutil.rmtree(doomed, ignore_errors=True)
