"""Getting calls to the workers that hold their shards, whichever those are by now."""

import contextlib
import math
import os
import pickle
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from distributed import Client

from ..errors import ShardError
from ..progress import OnNote
from . import holding, manifest, waiting
from .holding import Call, SplitError, UnreachableError
from .manifest import Shard
from .waiting import PAUSE_SECONDS, WorkerLostError, WorkerStuckError

#: Gives the calls for those of some shards that it has any for.
Plan: TypeAlias = Callable[[Sequence[Shard]], Mapping[Shard, Call]]
#: For each worker, what `holding.survey` gives.
Surveys: TypeAlias = Mapping[str, Mapping[str, bool]]

#: A call that has cost so many workers their lives is taken to be the cause.
MOST_DEATHS = 4
#: A worker that takes longer to say which shards it sees is passed over for this attempt.
_SURVEY_SECONDS = 5


def local_client(workers: int | None = None, *, threads_per_worker: int = 2, **options: Any) -> Client:
    """Starts worker processes on this machine, by default one for every four cores and at least two.

    They listen on loopback only, and there is no dashboard. Closing the client stops them. `options`
    are those of `distributed.LocalCluster`.
    """
    workers = workers or max(2, len(os.sched_getaffinity(0)) // 4)
    return Client(
        n_workers=workers,
        threads_per_worker=threads_per_worker,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        # The scheduler serves its health all the same, and would warn if another had its usual port.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        set_as_default=False,
        **{"memory_limit": 1 / workers} | options,
    )


def place(shards: Iterable[Shard], surveys: Surveys, seen_as: Callable[[Shard], str]) -> dict[Shard, str]:
    """A shard stays with the worker that has it open, and else goes to the least busy one that sees it."""
    load = Counter({worker: sum(names.values()) for worker, names in surveys.items()})
    homes: dict[Shard, str] = {}
    for shard in shards:
        holders = [worker for worker, names in surveys.items() if names.get(shard.name)]
        seers = [worker for worker in sorted(surveys) if seen_as(shard) in surveys[worker]]
        if holders:
            homes[shard] = holders[0]
        elif seers:
            homes[shard] = min(seers, key=load.__getitem__)
            load[homes[shard]] += 1
    return homes


def shards_per_worker(shards: int, workers: int) -> int:
    return math.ceil(shards / max(workers, 1))


class Shards:
    """The shards of one corpus, and where each was last found."""

    def __init__(self, client: Client, folder: Path, patience: float, on_note: OnNote | None) -> None:
        self.client = client
        self.folder = folder
        self.patience = patience
        self.on_note = on_note
        self.all = manifest.read(folder)
        self.homes: dict[Shard, str] = {}
        self.per_worker = 1

    def run(self, plan: Plan, *, add_up: bool = False) -> dict[Shard, Any]:
        """The results in the shards' order. It raises rather than leave a shard out.

        With `add_up`, a worker gives the sum of its results for one of its shards, and None for the others.
        """
        results: dict[Shard, Any] = {}
        calls, deadline, deaths = dict(plan(self.all)), math.inf, 0
        while calls:
            patience = min(self.patience, deadline - time.monotonic())
            if not calls.keys() <= self.homes.keys():
                started = time.monotonic()
                self._find_homes(patience)
                patience -= time.monotonic() - started
            try:
                outcomes = self._attempt(calls, add_up, patience)
            except WorkerLostError:
                deaths += 1
                if deaths == MOST_DEATHS:
                    raise self._unreachable(
                        calls, f"{deaths} workers have died while they were asked"
                    ) from None
                self.homes = {}
                continue
            except WorkerStuckError as cause:
                outcomes = dict.fromkeys(calls, UnreachableError(str(cause)))
                patience -= cause.seconds
            failures = {shard: it for shard, it in outcomes.items() if isinstance(it, Exception)}
            results |= {shard: it for shard, it in outcomes.items() if shard not in failures}
            calls = self._to_repeat(calls, failures, plan)
            if stuck := {shard: cause for shard, cause in failures.items() if shard in calls}:
                deadline = min(deadline, time.monotonic() + patience)
                if time.monotonic() >= deadline:
                    raise self._unreachable(stuck, str(next(iter(stuck.values()))))
                time.sleep(PAUSE_SECONDS)
        return dict(sorted(results.items(), key=lambda item: item[0]))

    def _find_homes(self, patience: float) -> None:
        """A paused worker lets go of its shards, which frees its memory and lets others have them."""
        client, briefly = self.client, min(patience, _SURVEY_SECONDS)
        running = waiting.running_workers(client, patience)
        paused = waiting.worker_states(client, patience).keys() - running
        waiting.on_workers(client, paused, briefly, holding.release_all, self.folder)
        replies = waiting.on_workers(client, running, briefly, holding.survey, self.folder)
        surveys = {worker: names for worker, names in replies.items() if not isinstance(names, Exception)}
        self.homes = place(self.all, surveys, lambda shard: shard.name)
        self.per_worker = shards_per_worker(len(self.all), len(surveys))

    def _unreachable(self, shards: Iterable[Shard], cause: str) -> ShardError:
        return ShardError(
            f"{', '.join(shard.name for shard in shards)} in {self.folder} cannot be reached: {cause}"
        )

    def _attempt(self, calls: Mapping[Shard, Call], add_up: bool, patience: float) -> dict[Shard, Any]:
        """One task for each worker, with the calls for all of its shards."""
        homes = self.homes
        outcomes: dict[Shard, Any] = {}
        by_worker: dict[str, dict[Shard, Call]] = {}
        for shard, call in calls.items():
            if (home := homes.get(shard)) is None:
                outcomes[shard] = UnreachableError("no worker that is running sees its directory")
            else:
                by_worker.setdefault(home, {})[shard] = call
        futures = [
            self.client.submit(
                holding.run,
                pickle.dumps((self.folder, self.per_worker, own, add_up)),
                key=f"suffixd-{os.urandom(16).hex()}",
                workers=[worker],
            )
            for worker, own in by_worker.items()
        ]
        answers = waiting.gather(self.client, futures, by_worker, patience, is_graph=False)
        for some, _ in answers:
            outcomes |= some
        for note in dict.fromkeys(note for _, notes in answers for note in notes):
            self.tell(note)
        return outcomes

    def tell(self, note: str) -> None:
        if self.on_note is not None:
            self.on_note(note)

    def _to_repeat(
        self, calls: Mapping[Shard, Call], failures: Mapping[Shard, Exception], plan: Plan
    ) -> dict[Shard, Call]:
        for shard, cause in failures.items():
            if isinstance(cause, SplitError):
                manifest.note_split(self.folder, shard, self.patience)
            elif not isinstance(cause, UnreachableError):
                raise cause
        if any(isinstance(cause, SplitError) for cause in failures.values()):
            # What a silent worker keeps goes with the next split or purge.
            with contextlib.suppress(ShardError):
                self.remove_parents()
        repeated: dict[Shard, Call] = {}
        if failures:
            self.all, self.homes = manifest.read(self.folder), {}
        for shard in failures:
            parts = [part for part in self.all if part.lies_in(shard) and part.corpus == shard.corpus]
            if not parts:
                raise self._unreachable([shard], "the folder holds another corpus now")
            repeated |= {shard: calls[shard]} if parts == [shard] else plan(parts)
        return repeated

    def remove_parents(self) -> None:
        """Removes the shards whose halves have taken their place, also if that was long ago."""
        shards = manifest.read(self.folder)
        for step in (holding.release_parents, holding.remove_parents):
            waiting.on_each_worker(self.client, self.patience, step, self.folder, shards)

    def release(self) -> None:
        self.homes = {}
        # Closing writes a checkpoint, which may take long, so only the workers that answer are waited for.
        client = self.client
        replies = waiting.on_workers(
            client, waiting.worker_states(client, self.patience), self.patience, os.getpid
        )
        silent = [reply for reply in replies.values() if isinstance(reply, Exception)]
        answering = [worker for worker, reply in replies.items() if reply not in silent]
        waiting.on_workers(client, answering, math.inf, holding.release_all, self.folder)
        if silent:
            raise ShardError(f"some shards in {self.folder} may still be open, since {silent[0]}")
