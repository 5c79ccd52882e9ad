"""Directing a load. The client sees paths and notes, and none of the text."""

import functools
import hashlib
import itertools
import os
import re
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, cast

from dask.base import annotate
from dask.delayed import delayed
from dask.tokenize import tokenize
from distributed import Client

from ..errors import ConflictError, RequestError, ShardError
from ..loading import LoadOptions, native_options
from ..progress import OnNote
from ..tokenizer import Tokenizer
from . import holding, manifest, staging
from .cluster import (
    MOST_DEATHS,
    PAUSE_SECONDS,
    WorkerLostError,
    gather,
    on_each_worker,
    place,
    shards_per_worker,
)
from .manifest import Shard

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
        self, client: Client, folder: Path, source: Any, options: LoadOptions, on_note: OnNote | None
    ) -> None:
        if options.get("mode", "create") != "create":
            raise RequestError("a sharded load makes a new corpus; add_many adds to one")
        self.client, self.folder, self.on_note = client, folder, on_note
        self.options = cast(LoadOptions, {name: it for name, it in options.items() if it is not None})
        if (tokenizer := options.get("tokenizer")) is not None:
            self.options["tokenizer"] = Tokenizer(tokenizer)
        native_options(self.options)
        self.partitions: list[Any] = []
        self.paths: list[Path] = []
        if hasattr(source, "to_delayed"):
            self.partitions, identity = list(source.to_delayed()), tokenize(source)
        else:
            identity = self._list_paths([source] if isinstance(source, str | os.PathLike) else source)
        self.inputs = len(self.partitions) + len(self.paths)
        settings = {
            name: it.to_str() if isinstance(it, Tokenizer) else it for name, it in self.options.items()
        }
        self.identity = repr((identity, sorted(settings.items())))

    def _list_paths(self, paths: Iterable[Any]) -> str:
        absolute = [Path(path).absolute() for path in paths]
        if not absolute:
            raise RequestError("a load needs a file or a folder")
        listing = _task(staging.list_inputs, paths=absolute, options=self._reading_options())
        inputs, notes = self.client.compute(listing).result()
        self._tell(notes)
        self.paths = [path for path, _, _ in inputs]
        return repr(inputs)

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

    def run(self, count: int, patience: float) -> None:
        """The same inputs and options give the same names, so a load finds what it has left."""
        corpus = hashlib.blake2b(f"{count} {self.identity}".encode(), digest_size=4).hexdigest()
        shards = manifest.even_shards(corpus, count)
        self.folder.mkdir(parents=True, exist_ok=True)
        with manifest.locked(self.folder):
            if (self.folder / manifest.FILE).exists():
                raise ConflictError(f"{self.folder} holds a corpus already")
            for _ in range(MOST_DEATHS):
                self.client.wait_for_workers(1, timeout=max(patience, 1))
                try:
                    self._attempt(shards)
                except (WorkerLostError, holding.UnreachableError) as cause:
                    last = cause
                    time.sleep(PAUSE_SECONDS)
                else:
                    return manifest.write(self.folder, shards)
        cause_said = str(last) or "workers kept dying, perhaps for lack of memory; more shards need less"
        raise ShardError(f"the shards in {self.folder} could not be built: {cause_said}")

    def _attempt(self, shards: Sequence[Shard]) -> None:
        client, folder = self.client, self.folder
        on_each_worker(client, staging.clear_other_loads, folder, shards[0].corpus)
        surveys = on_each_worker(client, holding.survey, folder)
        parts = on_each_worker(client, staging.staged_parts, folder)
        if not surveys:
            raise WorkerLostError

        def is_built(shard: Shard) -> bool:
            return any(
                shard.name in names and staging.staging_name(shard) not in names for names in surveys.values()
            )

        homes = place((it for it in shards if not is_built(it)), surveys, staging.staging_name)
        for shard in (it for it in shards if it not in homes and not is_built(it)):
            homes[shard] = min(sorted(surveys), key=list(homes.values()).count)
        by_worker = {worker: [it for it in homes if homes[it] == worker] for worker in set(homes.values())}
        begun = [
            _task(staging.begin, worker=worker, folder=folder, shards=own)
            for worker, own in by_worker.items()
        ]
        gather(client, client.compute(begun, optimize_graph=False), by_worker)

        def lacks(shard: Shard, number: int) -> bool:
            return number not in parts.get(homes[shard], {}).get(staging.staging_name(shard), ())

        noting: list[Any] = []
        staged: dict[str, list[Any]] = {worker: [] for worker in by_worker}
        for number in range(self.inputs):
            if not (lacking := sorted(shard for shard in homes if lacks(shard, number))):
                continue
            read = self._read(number, lacking)
            noting.append(_task(staging.notes_of, read))
            for worker in {homes[shard] for shard in lacking}:
                own = _task(staging.parts_for, read, shards=[it for it in lacking if homes[it] == worker])
                staged[worker].append(_task(staging.stage, own, worker=worker, folder=folder, number=number))
        options = _delayed(self.options, traverse=False)
        per_worker = shards_per_worker(len(shards), len(surveys))
        for shard, worker in homes.items():
            fixed = {"folder": folder, "shard": shard, "inputs": self.inputs, "shards_per_worker": per_worker}
            noting.append(_task(staging.build, options, *staged[worker], worker=worker, **fixed))
        notes = gather(client, client.compute(noting, optimize_graph=False), by_worker)
        self._tell(_condensed(itertools.chain.from_iterable(notes)))

    def _read(self, number: int, shards: Sequence[Shard]) -> Any:
        options = self._reading_options()
        if self.paths:
            return _task(staging.read_path, path=self.paths[number], shards=shards, options=options)
        return _task(
            staging.read_partition, self.partitions[number], number=number, shards=shards, options=options
        )
