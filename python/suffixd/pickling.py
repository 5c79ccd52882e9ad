"""A `Text` travels to another process as its whereabouts, and is opened there when it is first used."""

import copyreg
import functools
import os
import threading
from pathlib import Path
from typing import Any, NamedTuple

from . import _native
from .database import Database, connect, open
from .errors import ConflictError, RangeError, StorageError
from .symbols import Name
from .text import Text


class Whereabouts(NamedTuple):
    socket: Path
    #: What to open if nobody listens any more. None for a daemon's.
    directory: Path | None
    #: That of a snapshot.
    version: int | None
    heeds_watchers: bool


#: By process and socket. They stay open, since a worker's next task will bring the same text.
_databases: dict[tuple[int, Path], Database] = {}
_locks: dict[int, threading.Lock] = {}


def _database(where: Whereabouts) -> Database:
    process = os.getpid()
    with _locks.setdefault(process, threading.Lock()):
        try:
            database = _databases.get((process, where.socket)) or connect(where.socket)
            # The cheapest request that shows whether anybody still answers.
            _ = "" in database
        except StorageError:
            if where.directory is None:
                raise
            database = open(where.directory)
        _databases[process, where.socket] = database
        return database


class _Unpickled(Text):
    """An error while a pool's worker unpickles its task would lose that task, so nothing is opened then."""

    def __init__(self, key: Name, where: Whereabouts) -> None:
        self.key = key
        self._where = where

    def __reduce__(self) -> tuple[Any, ...]:
        return _Unpickled, (self.key, self._where)

    @functools.cached_property
    def _native(self) -> _native.Text:  # type: ignore[override]
        database, version = _database(self._where), self._where.version
        text = (database if self._where.heeds_watchers else database.allowing_stale())._text(self.key)
        # If this process has had to open the directory, the other workers become its clients.
        text._native.share()
        try:
            return (text if version is None else text.at(version))._native
        except RangeError as cause:
            conflict = ConflictError(f"the snapshot was of version {version}, which history no longer has")
            conflict.version = text.info().version
            raise conflict from cause


copyreg.pickle(Text, lambda text: (_Unpickled, (text.key, Whereabouts(*text._native.share()))))
