"""Directing a load. The client sees paths and notes, and none of the text."""

import functools
import hashlib
import itertools
import os
import re
import time
from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path
from typing import Any, cast

from dask.base import annotate
from dask.delayed import delayed
from distributed import Client

from ..errors import ConflictError, RequestError, ShardError
from ..loading import LoadOptions, native_options
from ..progress import OnNote
from ..tokenizer import Tokenizer
from . import holding, manifest, staging, waiting
from .cluster import MOST_DEATHS, place, shards_per_worker
from .manifest import Shard
from .waiting import PAUSE_SECONDS, WorkerLostError, WorkerStuckError

_delayed: Any = delayed


def _task(function: Callable[..., Any], *inputs: Any, worker: str | None = None, **fixed: Any) -> Any:
    """Dask looks into the inputs for other tasks, and leaves the fixed arguments alone."""
    with annotate(**({} if worker is None else {"workers": [worker]})):
        name = f"suffixd.{function.__name__}-{os.urandom(16).hex()}"
        return _delayed(functools.partial(function, **fixed))(*inputs, dask_key_name=name)


def _condensed(notes: Iterable[str]) -> list[str]:
    """Each of thousands of inputs tells its format and its number of documents."""
    kept: dict[str, str] = {}
    for note in notes:
        if not re.fullmatch(r"\d+ documents", note):
            kept.setdefault(re.sub(r"^reading .* as ", "", note), note)
    return list(kept.values())


class Load:
    def __init__(
        self,
        client: Client,
        folder: Path,
        source: Any,
        options: LoadOptions,
        on_note: OnNote | None,
        patience: float,
    ) -> None:
        if options.get("mode", "create") != "create":
            raise RequestError("a sharded load makes a new corpus; add_many adds to one")
        self.client, self.folder, self.on_note, self.patience = client, folder, on_note, patience
        self.options = cast(LoadOptions, {name: it for name, it in options.items() if it is not None})
        if (tokenizer := options.get("tokenizer")) is not None:
            self.options["tokenizer"] = Tokenizer(tokenizer)
        native_options(self.options)
        self.partitions: list[Any] = []
        #: Each with its size and the time of its last change.
        self.paths: list[tuple[Path, int, int]] = []
        if hasattr(source, "to_delayed"):
            self.partitions = list(source.to_delayed())
        else:
            self._list_paths([source] if isinstance(source, str | os.PathLike) else source)
        self.inputs = len(self.partitions) + len(self.paths)
        settings = {
            name: it.to_str() if isinstance(it, Tokenizer) else it for name, it in self.options.items()
        }
        self.identity = repr((staging.EDITION, repr(self.paths), sorted(settings.items())))

    def _list_paths(self, paths: Iterable[Any]) -> None:
        absolute = [Path(path).absolute() for path in paths]
        if not absolute:
            raise RequestError("a load needs a file or a folder")
        listing = _task(staging.list_inputs, paths=absolute, options=self._reading_options())
        [(self.paths, notes)] = self._compute([listing], ())
        self._tell(notes)

    def _compute(self, tasks: list[Any], workers: Collection[str]) -> list[Any]:
        futures = self.client.compute(tasks, optimize_graph=False)
        try:
            return waiting.gather(self.client, futures, workers, self.patience, is_graph=True)
        except WorkerStuckError as cause:
            raise ShardError(f"the shards in {self.folder} could not be built: {cause}") from None

    def _on_each_worker(self, function: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
        return waiting.on_each_worker(self.client, self.patience, function, self.folder, *arguments)

    def _reading_options(self) -> LoadOptions:
        """A tokenizer is large, and only the builds need it."""
        options = self.options.copy()
        if options.pop("tokenizer", None) is not None:
            options["keep_case"] = True
        return options

    def _tell(self, notes: Iterable[str]) -> None:
        if self.on_note is not None:
            for note in notes:
                self.on_note(note)

    def _name(self, count: int) -> str:
        """The same files and options give the same name, so a load finds what it has left. Partitions may
        hold other documents each time that they are computed, so no two readings of them are mixed.
        """
        if self.partitions:
            return os.urandom(4).hex()
        return hashlib.blake2b(f"{count} {self.identity}".encode(), digest_size=4).hexdigest()

    def run(self, count: int | None) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        with manifest.locked(self.folder, self.patience):
            if (self.folder / manifest.FILE).exists():
                raise ConflictError(f"{self.folder} holds a corpus already")
            for _ in range(MOST_DEATHS):
                if not (running := waiting.running_workers(self.client, self.patience)):
                    raise ShardError(f"the shards in {self.folder} could not be built: no worker is running")
                count = count or len(running)
                shards = manifest.even_shards(self._name(count), count)
                unfinished = manifest.note_unfinished(self.folder, shards[0].corpus)
                try:
                    self._on_each_worker(staging.clear_other_loads, shards[0].corpus, unfinished)
                    self._attempt(shards, running)
                except (WorkerLostError, holding.UnreachableError) as cause:
                    last = cause
                    time.sleep(PAUSE_SECONDS)
                else:
                    # A task of an earlier attempt may have gone on meanwhile.
                    self._on_each_worker(staging.clear_other_loads, shards[0].corpus, unfinished)
                    return manifest.finish(self.folder, shards)
        cause_said = str(last) or "workers kept dying, perhaps for lack of memory; more shards need less"
        raise ShardError(f"the shards in {self.folder} could not be built: {cause_said}")

    def _attempt(self, shards: Sequence[Shard], running: Collection[str]) -> None:
        folder, surveys = self.folder, self._on_each_worker(holding.survey)
        parts = self._on_each_worker(staging.staged_parts)
        if not (able := {worker: names for worker, names in surveys.items() if worker in running}):
            raise WorkerLostError

        def is_built(shard: Shard) -> bool:
            return any(
                shard.name in names and staging.staging_name(shard) not in names for names in surveys.values()
            )

        homes = place((it for it in shards if not is_built(it)), able, staging.staging_name)
        for shard in (it for it in shards if it not in homes and not is_built(it)):
            homes[shard] = min(sorted(able), key=list(homes.values()).count)
        by_worker = {worker: [it for it in homes if homes[it] == worker] for worker in set(homes.values())}
        begun = [
            _task(staging.begin, worker=worker, folder=folder, shards=own)
            for worker, own in by_worker.items()
        ]
        self._compute(begun, by_worker)

        def lacks(shard: Shard, number: int) -> bool:
            return number not in parts.get(homes[shard], {}).get(staging.staging_name(shard), ())

        noting: list[Any] = []
        staged: list[Any] = []
        for number in range(self.inputs):
            if not (lacking := sorted(shard for shard in homes if lacks(shard, number))):
                continue
            read = self._read(number, lacking)
            noting.append(_task(staging.notes_of, read))
            for worker in {homes[shard] for shard in lacking}:
                own = _task(staging.parts_for, read, shards=[it for it in lacking if homes[it] == worker])
                staged.append(_task(staging.stage, own, worker=worker, folder=folder, number=number))
        earlier_losses = set(waiting.on_scheduler(self.client, self.patience, waiting.losses))
        notes = self._compute([*noting, *staged], by_worker)[: len(noting)]
        if self.partitions and not earlier_losses.issuperset(
            waiting.on_scheduler(self.client, self.patience, waiting.losses)
        ):
            raise WorkerLostError
        options = _delayed(self.options, traverse=False)
        fixed = {
            "folder": folder,
            "inputs": self.inputs,
            "shards_per_worker": shards_per_worker(len(shards), len(able)),
        }
        builds = [
            _task(staging.build, options, worker=worker, shard=shard, **fixed)
            for shard, worker in homes.items()
        ]
        notes += self._compute(builds, by_worker)
        self._tell(_condensed(itertools.chain.from_iterable(notes)))

    def _read(self, number: int, shards: Sequence[Shard]) -> Any:
        options = self._reading_options()
        if self.paths:
            return _task(staging.read_path, listed=self.paths[number], shards=shards, options=options)
        return _task(
            staging.read_partition, self.partitions[number], number=number, shards=shards, options=options
        )
