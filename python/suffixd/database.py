"""A data directory of texts, open in this process or served by a daemon."""

import json
import os
from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import Any, Self, Unpack

import numpy as np

from . import _native, tables
from .contamination import items_of
from .edits import Edit
from .errors import ForkError, NotFoundError, RequestError, StorageError
from .history import Moment, SlowCommand, history_of, spelled
from .loading import (
    LoadOptions,
    Named,
    Path,
    in_batches,
    kept_fields,
    named,
    native_options,
    paths_or_documents,
)
from .progress import OnNote, Progress, print_note
from .results import BindingSite, Layout, Screened, Status, Updated, Watched
from .symbols import Name, Numbers, Pattern, natural_width, pack, text_of
from .text import Text
from .tokenizer import Tokenizer, TokenizerSource

os.register_at_fork(after_in_child=_native.after_fork)

#: The process that first had a directory open. sled's own threads do not follow it through a fork.
_engine_process: int | None = None


def open(
    directory: Path,
    *,
    cache_bytes: int | None = None,
    config: Path | None = None,
    max_wait: float | None = None,
    salvage: bool = False,
    on_note: OnNote | None = print_note,
) -> "Database":
    """Opens a data directory, and creates it if it is missing. If a daemon has it, this is its client.

    `cache_bytes` is the memory for hot pages, by default a quarter of the machine's, and `config` a
    settings file. While another process has the directory, this waits for up to `max_wait` seconds.
    `on_note` is told what was chosen or skipped; by default that goes to standard error.

    `salvage` opens a directory that raises `CorruptError` otherwise, and gives up for good what cannot be
    read. `verify` then says what that was.
    """
    global _engine_process
    if _engine_process not in (None, os.getpid()):
        try:
            return connect(os.path.join(directory, "suffixd.sock"), on_note=on_note)
        except StorageError:
            raise ForkError(
                "a child that was forked after its parent opened a directory cannot open one itself; "
                'start it with the method "spawn", or let `suffixd serve` have the directory'
            ) from None
    wait = None if max_wait is None else timedelta(seconds=max_wait)
    native = _native.Database.open(directory, config, cache_bytes, wait, salvage, Progress(on_note))
    if native.is_embedded():
        _engine_process = os.getpid()
    return Database(native, on_note)


def connect(socket: Path, *, on_note: OnNote | None = print_note) -> "Database":
    """Becomes a client of the daemon on a socket. No request is ever sent twice."""
    return Database(_native.Database.connect(socket, Progress(on_note)), on_note)


def _parts_of(document: Any) -> Any:
    return [document] if isinstance(document, bytes) else document[1:]


class Database:
    """Texts under their keys. `suffixd.open` and `suffixd.connect` make one, with the same methods.

    Any number of threads may use it at once. A forked child must connect anew.
    """

    def __init__(self, native: _native.Database, on_note: OnNote | None) -> None:
        self._native = native
        self._on_note = on_note

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends the use of it and of its texts. No change depends on this, but the next start is faster."""
        self._native.close()

    @property
    def is_embedded(self) -> bool:
        """Whether the directory is open in this process, and not in a daemon."""
        return self._native.is_embedded()

    def allowing_stale(self) -> "Database":
        """Another handle on the same directory, whose queries do not wait for a watcher."""
        return Database(self._native.allowing_stale(), self._on_note)

    def status(self) -> Status:
        """Whether it is healthy, and what it watches."""
        trouble, process_id, texts, watched = self._native.status()
        return Status(trouble, process_id, texts, [Watched(*it) for it in watched])

    def _text(self, key: Name) -> Text:
        return Text(key, self._native.text(key))

    def __getitem__(self, key: Name) -> Text:
        if key not in self:
            raise NotFoundError(f"no text has the key {key!r}")
        return self._text(key)

    def __contains__(self, key: Name) -> bool:
        return self._native.contains(key)

    def __delitem__(self, key: Name) -> None:
        if not self._native.remove(key):
            raise NotFoundError(f"no text has the key {key!r}")

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def keys(self, glob: Name = "*") -> list[str]:
        """Those that match, in order."""
        return self._native.keys(glob)

    def screen(
        self,
        keys: Name,
        patterns: Path | Iterable[Any],
        *,
        mismatches: int = 0,
        pam: str | None = None,
        pam_first: bool = False,
        both_strands: bool = False,
        degenerate: bool = False,
        where: str | None = None,
        text_field: str | None = None,
        id_field: str | None = None,
    ) -> list[Screened]:
        """Which documents have these primers or guides, in every key that `keys` is or matches as a glob.

        The patterns are a file, strings, a dictionary or a table. The `pam` follows each, and takes no
        mismatch.
        """
        options = {"mismatches": mismatches, "pam": pam, "pam_first": pam_first, "filter": where}
        options |= {"both_strands": both_strands, "degenerate": degenerate}
        found = self._native.screen(keys, items_of(patterns, text_field, id_field, self._on_note), options)
        return [
            Screened(pattern, key, document, [BindingSite(*it) for it in sites], json.loads(fields or "{}"))
            for pattern, key, document, sites, fields in found
        ]

    def create(
        self,
        key: Name,
        content: Pattern = b"",
        *,
        replace: bool = False,
        width: int | None = None,
        tokenizer: TokenizerSource | None = None,
        k: int | None = None,
        layout: Layout | None = None,
    ) -> Text:
        """Stores a plain text: bytes, a `str`, or ids. With a tokenizer, text is stored as its ids.

        The width is by default what the tokenizer or the array's type calls for.
        """
        own = None if tokenizer is None else Tokenizer(tokenizer)
        packed = text_of(content)
        ids: Any = content
        if own is not None and packed is not None:
            ids, packed = self._tokens(own, packed.decode()), None
        if packed is None:
            if np.ndim(ids) != 1 and np.shape(ids)[:-1] != (1,):
                raise RequestError("a plain text has one dimension; load makes a document of each row")
            width = width or (natural_width(ids) if own is None else own.width)
            packed = pack(ids, width) if width in (1, 2, 4) else b""
        elif packed and width not in (None, 1):
            raise RequestError("text has a width of 1; give ids, as numpy.frombuffer makes of packed ones")
        options = LoadOptions(
            mode="replace" if replace else "create", width=width, tokenizer=own, k=k, layout=layout
        )
        self._native.create(key, packed, native_options(options))
        return self._text(key)

    def _tokens(self, tokenizer: Tokenizer, text: str) -> Numbers:
        if (unknown := tokenizer._native.first_unknown(text)) is not None and self._on_note is not None:
            self._on_note(f"the tokenizer has no token for {unknown!r}, so that cannot be read back")
        return tokenizer.encode(text)

    def load(
        self,
        key: Name,
        source: Path | Iterable[Any] = (),
        *,
        documents: Iterable[Any] | None = None,
        progress: bool | None = None,
        **options: Unpack[LoadOptions],
    ) -> Text:
        """Indexes files or documents, and stores them as one change.

        `source` is a path, a list of paths, or any iterable of documents: records such as those of a
        Hugging Face dataset or a table of pandas, polars or pyarrow, pairs of a name and a content, or arrays
        of ids. Bare strings would be paths there, so give those as `documents`. With neither, it makes an
        empty collection.

        With `tokenizer`, text is stored as its ids. `mode` is `"replace"` or `"append"` for a key that
        exists. A record's other fields are kept, with their types, and `fields` names those to keep. With
        `fold`, searches ignore case, accents, punctuation and spacing. By default a terminal or a notebook
        gets a bar that shows the `progress`.
        """
        paths, given = paths_or_documents(source)
        if documents is not None and source != ():
            raise TypeError("give a source or documents, not both")
        with Progress(self._on_note, progress) as listener:
            if paths:
                self._native.load(key, paths, native_options(options), listener)
            else:
                given = given if documents is None else documents
                fields, kept = (options.get("text_field"), options.get("id_field")), kept_fields(options)
                parts = tables.streams(given) or named(given, *fields, listener.note, kept)
                columns = [tables.columns_of(given, *fields, kept)]
                self._load_documents(key, parts, options, listener, columns=columns)
        return self._text(key)

    def _load_documents(
        self,
        key: Name,
        documents: Iterable[Named] | Iterable[bytes],
        options: LoadOptions,
        listener: Progress,
        is_upper_case: bool = False,
        columns: Iterable[str] = (),
    ) -> None:
        """Bytes are an Arrow stream. The columns are read last."""
        loading = self._native.begin_load(key, native_options(options), is_upper_case, listener)
        try:
            done = 0
            batches: Iterable[list[Any]] = in_batches(documents, _parts_of)
            for batch in batches:
                if isinstance(batch[0], bytes):
                    for stream in batch:
                        loading.add_arrow(stream)
                else:
                    loading.add(batch)
                done += sum(len(part) for item in batch for part in _parts_of(item))
                listener("reading", "", done, None)
            for some in columns:
                loading.note_columns(some)
            loading.finish()
        finally:
            # A traceback would keep the upload's memory.
            loading.abandon()

    def watch(
        self,
        key: Name,
        folder: Path,
        *,
        no_ignore: bool = False,
        unpack: bool = False,
        encoding: str | None = None,
    ) -> Iterator[Updated]:
        """Loads or updates from a folder now. Each step of the result waits for a change, and makes it.

        For as long as the result is kept, each query of the key first catches up with the folder too.
        """
        watcher = self._native.watch(
            key, folder, native_options({"no_ignore": no_ignore, "unpack": unpack, "encoding": encoding})
        )

        def updates() -> Iterator[Updated]:
            while True:
                # Between two waits, Python can act on a Ctrl-C.
                if (done := watcher.update(timedelta(milliseconds=100))) is not None:
                    yield Updated(*done)

        return updates()

    def rename(self, source: Name, destination: Name) -> Text:
        """Moves a text to the place of any other."""
        self._native.rename(source, destination)
        return self._text(destination)

    def copy(
        self, source: Name, destination: Name, *, replace: bool = False, at: Moment | None = None
    ) -> Text:
        """Makes a copy at once, which shares its source's pages and is edited apart from it.

        With `at`, it is of the text as it stood at that moment.
        """
        if at is None:
            self._native.copy(source, destination, replace)
        else:
            history_of(self._text(source)).copy_at(spelled(at), destination, replace)
        return self._text(destination)

    def transaction(self) -> "Transaction":
        """Gathers changes to any texts. A `with` block makes them at its end, all together or not at all."""
        return Transaction(self._native)

    def checkpoint(self) -> None:
        """Returns once a restart would have nothing to replay. Durability does not depend on it."""
        self._native.checkpoint()

    def verify(self) -> list[str]:
        """Checks everything, and mends what it can. Returns its findings, so none means that all is sound."""
        return self._native.verify()

    def purge(self) -> None:
        """Makes all that dropped and replaced texts have left behind leave every file."""
        self._native.purge()

    def backup(self, path: Path) -> int:
        """Writes every text, as of one moment, to a file. Returns how many there were."""
        return self._native.backup(path)

    def restore(self, path: Path) -> int:
        """Fills a directory that holds no texts from a backup. Returns how many there were."""
        return self._native.restore(path)

    def restore_text(self, path: Path, key: Name, new_key: Name | None = None) -> Text:
        """Takes one text of a backup and its tags, under a key that has no text here."""
        new_key = key if new_key is None else new_key
        self._native.restore_text(path, key, new_key)
        return self._text(new_key)

    def past_of(self, key: Name) -> Text:
        """A handle whether or not the key has a text, for the `log`, `at` and `undo` of a dropped one."""
        return self._text(key)

    def history_sizes(self) -> dict[str, int]:
        """The bytes that each key's history takes. Dropped keys are among them."""
        return dict(self._native.history_sizes())

    def slow_log(self) -> list[SlowCommand]:
        """The latest commands that a daemon took long over, the newest first."""
        return [SlowCommand(*entry) for entry in self._native.slow_log()]

    def statistics(self) -> dict[str, str]:
        """The gauges and counters of the command `INFO`, such as `used_memory`."""
        return self._native.statistics()

    def settings(self) -> dict[str, str]:
        """The settings that are in force."""
        return self._native.settings()

    def shut_down(self) -> None:
        """Stops the daemon. In process, this is `close`."""
        self._native.shut_down()


class Transaction:
    """Changes that are made all together or not at all. Nothing is locked or sent until `commit`."""

    def __init__(self, database: _native.Database) -> None:
        self._database = database
        self._native = database.transaction()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *exception: object) -> None:
        if kind is None:
            self.commit()

    def require_version(self, key: Name, version: int) -> None:
        """Makes it raise `ConflictError` unless that text is at this version."""
        self._native.require_version(key, version)

    def edit(self, key: Name, edits: Edit | Iterable[Edit]) -> None:
        """Their offsets are those that the earlier steps leave. Their width is the text's as it is now."""
        self._native.edit(self._database.text(key), [edits] if isinstance(edits, Edit) else list(edits))

    def remove(self, key: Name) -> None:
        """Removes a text, if there is one."""
        self._native.remove(key)

    def rename(self, source: Name, destination: Name) -> None:
        """Moves a text to the place of any other."""
        self._native.rename(source, destination)

    def copy(self, source: Name, destination: Name) -> None:
        """Copies a text to the place of any other."""
        self._native.copy(source, destination)

    def commit(self) -> list[int]:
        """Makes the changes, and returns the version that each edit gave."""
        return self._native.commit()
