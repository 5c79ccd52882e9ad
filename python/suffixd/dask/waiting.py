"""Waiting for Dask, which by itself would wait for ever for a worker that is gone, paused or frozen.

A wait has no limit while a worker is running its task, since a split or a purge may take long.
"""

import asyncio
import concurrent.futures
import math
import time
from collections.abc import Callable, Collection, Coroutine
from dataclasses import dataclass
from typing import Any, TypeVar

from distributed import Client, Future, KilledWorker

from ..errors import Error, ShardError

T = TypeVar("T")

#: How often a wait looks after its workers, and the pause before a new attempt.
PAUSE_SECONDS = 0.25
#: The scheduler learns what a worker is doing only from its heartbeats, so no limit is shorter than this.
LEAST_SECONDS = 2.0
#: In a large cluster, heartbeats are five seconds apart.
_MOST_SILENCE_SECONDS = 6.0


class WorkerLostError(Exception):
    """A worker has gone while it had a task."""


class WorkerStuckError(Exception):
    """A worker has not got to its task, for so many seconds."""

    def __init__(self, cause: str, seconds: float) -> None:
        super().__init__(cause)
        self.seconds = seconds


@dataclass(frozen=True)
class WorkerState:
    is_running: bool
    #: Whether it is busy with one of the tasks that were asked about.
    is_working: bool
    #: Those of them that it has been given, and has not finished.
    tasks: frozenset[Any]


def _start(client: Client, work: Coroutine[Any, Any, T]) -> concurrent.futures.Future[T]:
    loop: Any = client.loop
    return asyncio.run_coroutine_threadsafe(work, loop.asyncio_loop)


def on_scheduler(client: Client, patience: float, function: Callable[..., T], *arguments: Any) -> T:
    async def ask() -> T:
        answer: T = await client.run_on_scheduler(function, *arguments)
        return answer

    asking = _start(client, ask())
    try:
        return asking.result(None if patience == math.inf else max(patience, LEAST_SECONDS))
    except OSError as cause:
        asking.cancel()
        raise ShardError(f"Dask's scheduler does not answer: {cause!r}") from cause


def _states(keys: Collection[Any] | None, dask_scheduler: Any) -> dict[str, WorkerState]:
    def state(worker: Any) -> WorkerState:
        tasks = frozenset(task.key for task in worker.processing if keys is None or task.key in keys)
        is_heard = time.time() - worker.last_seen < _MOST_SILENCE_SECONDS
        is_working = is_heard and any(task.key in tasks for task in worker.executing)
        return WorkerState(worker.status.name == "running", is_working, tasks)

    return {address: state(worker) for address, worker in dask_scheduler.workers.items()}


def worker_states(
    client: Client, patience: float, keys: Collection[Any] | None = ()
) -> dict[str, WorkerState]:
    return on_scheduler(client, patience, _states, keys)


def losses(dask_scheduler: Any) -> list[float]:
    """When workers have died, or have left with results that Dask then computes again."""
    return [
        when
        for when, event in dask_scheduler.get_events("all")
        if event.get("action") == "remove-worker"
        and (not event.get("expected") or event.get("lost-computed-tasks"))
    ]


def running_workers(client: Client, patience: float) -> list[str]:
    """Waits for at least one. A cluster that has scaled to zero starts one only for a task."""
    deadline, bait = time.monotonic() + patience, None
    try:
        while not (
            running := [it for it, state in worker_states(client, patience).items() if state.is_running]
        ):
            if time.monotonic() >= deadline:
                break
            bait = bait or client.submit(time.time, pure=False)
            time.sleep(PAUSE_SECONDS)
        return running
    finally:
        if bait is not None:
            bait.release()


def on_workers(
    client: Client, workers: Collection[str], patience: float, function: Callable[..., Any], *arguments: Any
) -> dict[str, Any]:
    """It leaves out the workers that die meanwhile. One that is too late gives a `TimeoutError`."""

    async def ask(worker: str) -> Any:
        running = client.run(function, *arguments, workers=[worker], on_error="return")
        return (await running)[worker]

    deadline = time.monotonic() + max(patience, LEAST_SECONDS)
    asked = {worker: _start(client, ask(worker)) for worker in workers}
    while concurrent.futures.wait(asked.values(), PAUSE_SECONDS).not_done and time.monotonic() < deadline:
        for gone in asked.keys() - worker_states(client, patience).keys():
            asked.pop(gone).cancel()
    replies: dict[str, Any] = {}
    for worker, asking in asked.items():
        reply = TimeoutError(f"the worker {worker} does not answer") if asking.cancel() else asking.result()
        if asking.cancelled() or not isinstance(reply, Exception):
            replies[worker] = reply
        elif not _is_lost_connection(reply):
            raise reply
    return replies


def _is_lost_connection(cause: Exception) -> bool:
    is_of_files = isinstance(cause, Error) or getattr(cause, "filename", None) is not None
    return isinstance(cause, OSError) and not is_of_files


def on_each_worker(
    client: Client, patience: float, function: Callable[..., Any], *arguments: Any
) -> dict[str, Any]:
    """The same for work that no living worker may leave undone."""
    replies = on_workers(client, worker_states(client, patience), patience, function, *arguments)
    for reply in replies.values():
        if isinstance(reply, TimeoutError):
            raise ShardError(str(reply))
    return replies


def gather(
    client: Client, futures: "list[Future[Any]]", workers: Collection[str], patience: float, *, is_graph: bool
) -> list[Any]:
    """`workers` are those that tasks are bound to. Unless the futures are the ends of a graph, it is no
    use waiting for a worker that is paused, since another may take over.
    """

    async def fetch() -> Any:
        return await client.gather(futures, asynchronous=True)

    fetching, keys = _start(client, fetch()), None if is_graph else {future.key for future in futures}
    #: For each worker, the tasks that it has been sitting on, and since when.
    idle: dict[str, tuple[frozenset[Any], float]] = {}
    try:
        while not concurrent.futures.wait([fetching], PAUSE_SECONDS).done:
            states, now = worker_states(client, patience, keys), time.monotonic()
            if not set(workers) <= states.keys():
                raise WorkerLostError
            if not any(state.tasks for state in states.values()):
                # The scheduler holds tasks back from a paused worker, and from a cluster without workers.
                waiting = [it for it in workers or states if not states[it].is_running]
                states = {
                    it: WorkerState(False, False, frozenset([None]))
                    for it in waiting or ([] if states else [""])
                }
            sitting = {it: state for it, state in states.items() if state.tasks and not state.is_working}
            idle = {
                it: idle[it] if idle.get(it, (None,))[0] == state.tasks else (state.tasks, now)
                for it, state in sitting.items()
            }
            for worker, state in sitting.items():
                seconds = now - idle[worker][1] + PAUSE_SECONDS
                if seconds >= max(patience, LEAST_SECONDS) or not (state.is_running or is_graph):
                    how = (
                        "is busy or does not answer"
                        if state.is_running
                        else "is paused, as for lack of memory"
                    )
                    raise WorkerStuckError(
                        f"the worker {worker} {how}" if worker else "there is no worker", seconds
                    )
        return list(fetching.result())
    except BaseException as cause:
        # This ends the fetch too.
        _start(client, _cancel(client, futures))
        if isinstance(cause, KilledWorker):
            raise WorkerLostError from cause
        raise


async def _cancel(client: Client, futures: "list[Future[Any]]") -> None:
    await client.cancel(futures, asynchronous=True)
