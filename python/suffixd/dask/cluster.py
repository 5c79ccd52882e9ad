"""Getting calls to the workers that hold their shards, whichever those are by now."""

import asyncio
import concurrent.futures
import math
import os
import pickle
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from distributed import Client, Future, KilledWorker

from ..errors import ShardError
from . import holding, manifest
from .holding import Call, SplitError, UnreachableError
from .manifest import Shard

#: Gives the calls for those of some shards that it has any for.
Plan: TypeAlias = Callable[[Sequence[Shard]], Mapping[Shard, Call]]
#: For each worker, what `holding.survey` gives.
Surveys: TypeAlias = Mapping[str, Mapping[str, bool]]

#: How often a wait looks whether its workers are alive, and the pause before a new attempt.
PAUSE_SECONDS = 0.25
#: A call that has cost so many workers their lives is taken to be the cause.
MOST_DEATHS = 4


class WorkerLostError(Exception):
    """A worker has gone while it had a task."""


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


def on_each_worker(client: Client, function: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
    """It leaves out the workers that die meanwhile."""
    replies: dict[str, Any] = client.run(function, *arguments, on_error="return")
    for reply in replies.values():
        if isinstance(reply, Exception) and not isinstance(reply, OSError):
            raise reply
    return {worker: reply for worker, reply in replies.items() if not isinstance(reply, Exception)}


def gather(client: Client, futures: "list[Future[Any]]", workers: Collection[str]) -> list[Any]:
    """Dask would wait for ever for a worker that is named, so this looks after those."""

    async def fetch() -> Any:
        return await client.gather(futures, asynchronous=True)

    loop: Any = client.loop
    fetching = asyncio.run_coroutine_threadsafe(fetch(), loop.asyncio_loop)
    try:
        while not concurrent.futures.wait([fetching], PAUSE_SECONDS).done:
            if not set(workers) <= client.nthreads().keys():
                raise WorkerLostError
        return list(fetching.result())
    except BaseException as cause:
        # This ends the fetch too.
        client.cancel(futures)
        if isinstance(cause, KilledWorker):
            raise WorkerLostError from cause
        raise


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

    def __init__(self, client: Client, folder: Path, patience: float) -> None:
        self.client = client
        self.folder = folder
        self.patience = patience
        self.all = manifest.read(folder)
        self.homes: dict[Shard, str] = {}
        self.per_worker = 1

    def run(self, plan: Plan, *, add_up: bool = False) -> dict[Shard, Any]:
        """The results in the shards' order. It raises rather than leave a shard out.

        With `add_up`, a worker gives the sum of its results for one of its shards, and 0 for the others.
        """
        results: dict[Shard, Any] = {}
        calls, deadline, deaths = dict(plan(self.all)), math.inf, 0
        while calls:
            try:
                outcomes = self._attempt(calls, add_up)
            except WorkerLostError:
                deaths += 1
                if deaths == MOST_DEATHS:
                    raise self._unreachable(
                        calls, f"{deaths} workers have died while they were asked"
                    ) from None
                self.homes = {}
                continue
            failures = {shard: it for shard, it in outcomes.items() if isinstance(it, Exception)}
            results |= {shard: it for shard, it in outcomes.items() if shard not in failures}
            calls = self._to_repeat(calls, failures, plan)
            if stuck := {shard: cause for shard, cause in failures.items() if shard in calls}:
                deadline = min(deadline, time.monotonic() + self.patience)
                if time.monotonic() >= deadline:
                    raise self._unreachable(stuck, str(next(iter(stuck.values()))))
                time.sleep(PAUSE_SECONDS)
        return dict(sorted(results.items(), key=lambda item: item[0]))

    def _unreachable(self, shards: Iterable[Shard], cause: str) -> ShardError:
        return ShardError(
            f"{', '.join(shard.name for shard in shards)} in {self.folder} cannot be reached: {cause}"
        )

    def _attempt(self, calls: Mapping[Shard, Call], add_up: bool) -> dict[Shard, Any]:
        """One task for each worker, with the calls for all of its shards."""
        homes = self.homes
        if not calls.keys() <= homes.keys():
            surveys = on_each_worker(self.client, holding.survey, self.folder)
            homes = self.homes = place(self.all, surveys, lambda shard: shard.name)
            self.per_worker = shards_per_worker(len(self.all), len(surveys))
        outcomes: dict[Shard, Any] = {}
        by_worker: dict[str, dict[Shard, Call]] = {}
        for shard, call in calls.items():
            if (home := homes.get(shard)) is None:
                outcomes[shard] = UnreachableError("no worker sees its directory")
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
        for some in gather(self.client, futures, by_worker):
            outcomes |= some
        return outcomes

    def _to_repeat(
        self, calls: Mapping[Shard, Call], failures: Mapping[Shard, Exception], plan: Plan
    ) -> dict[Shard, Call]:
        for shard, cause in failures.items():
            if isinstance(cause, SplitError):
                manifest.note_split(self.folder, shard)
                on_each_worker(self.client, holding.discard, self.folder / shard.name)
            elif not isinstance(cause, UnreachableError):
                raise cause
        repeated: dict[Shard, Call] = {}
        if failures:
            self.all, self.homes = manifest.read(self.folder), {}
        for shard in failures:
            parts = [part for part in self.all if part.lies_in(shard) and part.corpus == shard.corpus]
            if not parts:
                raise self._unreachable([shard], "the folder holds another corpus now")
            repeated |= {shard: calls[shard]} if parts == [shard] else plan(parts)
        return repeated

    def release(self) -> None:
        self.homes = {}
        on_each_worker(self.client, holding.release_all, self.folder)
