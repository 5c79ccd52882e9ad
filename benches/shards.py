"""`python benches/shards.py CORPUS [TEXT]`: a sharded corpus on workers of one core each.

CORPUS is a folder that benches/corpus.sh has filled. The text is cut into documents of about 4 KB, in
files of JSON lines. It needs `pip install '.[dask]'`, and disk for 15 times the text.
"""

import argparse
import contextlib
import json
import os
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from distributed import Client

import suffixd
from suffixd.dask import ShardedText, local_client

FILES = 32
DOCUMENT_BYTES = 4096
PATTERN_BYTES = 20
BATCH = 100_000


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def median_of(runs: int, work: Callable[[], Any]) -> float:
    return statistics.median(timed(work)[0] for _ in range(runs))


def row(what: str, figure: str) -> None:
    print(f"| {what} | {figure} |", flush=True)


def write_documents(text: Path, folder: Path) -> tuple[list[Path], list[bytes]]:
    """The files, and patterns that are drawn from the documents."""
    files = [folder / f"{number}.jsonl" for number in range(FILES)]
    random, patterns = np.random.default_rng(1), []
    with text.open("rb") as source:
        for file in files:
            part = source.read(-(-text.stat().st_size // FILES))
            starts = range(0, len(part), DOCUMENT_BYTES)
            documents = [part[start : start + DOCUMENT_BYTES].decode(errors="replace") for start in starts]
            lines = (json.dumps({"id": f"{file.stem}/{n}", "text": it}) for n, it in enumerate(documents))
            file.write_text("\n".join(lines))
            for number in random.integers(len(documents) - 1, size=BATCH // FILES):
                start = random.integers(DOCUMENT_BYTES - PATTERN_BYTES)
                patterns.append(documents[number].encode()[start : start + PATTERN_BYTES])
    return files, [patterns[place] for place in random.permutation(len(patterns))]


def keep_to_cores(cores: set[int]) -> None:
    for thread in os.listdir("/proc/self/task"):
        with contextlib.suppress(ProcessLookupError):
            os.sched_setaffinity(int(thread), cores)


@contextlib.contextmanager
def workers_of_one_core(count: int) -> Iterator[Client]:
    with local_client(count, threads_per_worker=1) as client:
        for worker, core in zip(client.nthreads(), sorted(os.sched_getaffinity(0)), strict=False):
            client.run(keep_to_cores, {core}, workers=[worker])
        yield client


def count_in_one_shard(path: Path, patterns: list[bytes]) -> tuple[float, np.ndarray]:
    """Runs on a worker, with the directory open there, so that its time holds nothing of Dask."""
    with suffixd.open(path) as db:
        counts = db["corpus"].count_many(patterns)
        return median_of(9, lambda: db["corpus"].count_many(patterns)), counts


def measure_batch(client: Client, folder: Path, files: list[Path], patterns: list[bytes]) -> np.ndarray:
    half_folder = folder.with_name("half")
    ShardedText.load(client, half_folder, files[::2], shards=1, on_note=None).close()
    with ShardedText.open(client, half_folder) as half, ShardedText.open(client, folder) as corpus:
        half.count_many(patterns)
        counts = corpus.count_many(patterns)
        # In turns, so that both meet the machine in the same state.
        turns = [[timed(partial(it.count_many, patterns))[0] for it in (half, corpus)] for _ in range(21)]
        one, together = np.median(turns, axis=0)
        shards = corpus.shards()
    shutil.rmtree(half_folder)
    alone = [
        client.run(count_in_one_shard, folder / shard.name, patterns, workers=[shard.worker])[shard.worker]
        for shard in shards
    ]
    assert counts.min() >= 1 and (counts == sum(own for _, own in alone)).all()
    embedded = statistics.mean(seconds for seconds, _ in alone)
    row(f"{BATCH:,} counts over two shards", f"{1000 * together:.0f} ms")
    for what, seconds in (("one such shard alone", one), ("one opened without Dask", embedded)):
        row(
            f"the same on {what}", f"{1000 * seconds:.0f} ms: two take {together / seconds:.2f} times as long"
        )
    return counts


def measure_latency(corpus: ShardedText, patterns: list[bytes], counts: np.ndarray) -> None:
    assert (corpus.count_many(patterns) == counts).all()
    times = [1000 * timed(partial(corpus.count, pattern))[0] for pattern in patterns[:300]]
    median, slow = np.percentile(times, [50, 99])
    shards = len(corpus.shards())
    row(f"one count over {shards} shards: median, 99th percentile", f"{median:.1f} ms, {slow:.1f} ms")
    seconds = median_of(3, lambda: corpus.count_many(patterns))
    row(f"{BATCH:,} counts over {shards} shards", f"{1000 * seconds:.0f} ms")


def measure(text: Path, scratch: Path) -> None:
    size, folder = text.stat().st_size, scratch / "corpus"
    files, patterns = write_documents(text, scratch)

    def load(client: Client, shards: int) -> float:
        shutil.rmtree(folder, ignore_errors=True)
        seconds, _ = timed(
            lambda: ShardedText.load(client, folder, files, shards=shards, on_note=None).close()
        )
        return seconds

    print(f"| {text.name} | |\n|---|---|")
    with workers_of_one_core(1) as client:
        alone = load(client, 2)
    row("a load into two shards by one worker", f"{alone:.0f} s: {size / alone / 1e6:.1f} MB a second")
    with workers_of_one_core(2) as client:
        together = load(client, 2)
    row("the same by two", f"{together:.0f} s: {alone / together:.2f} times as fast")
    row(
        "disk for each byte", f"{sum(512 * it.stat().st_blocks for it in folder.rglob('*')) / size:.1f} bytes"
    )
    with workers_of_one_core(2) as client:
        counts = measure_batch(client, folder, files, patterns)
    for shards in (2, 8, 32):
        with workers_of_one_core(2) as client:
            if shards > 2:
                load(client, shards)
            with ShardedText.open(client, folder) as corpus:
                measure_latency(corpus, patterns, counts)
                if shards == 8:
                    row("cutting those 8 shards in two", f"{timed(lambda: corpus.add_shards(8))[0]:.0f} s")
                    assert (corpus.count_many(patterns) == counts).all()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("text", nargs="?", default="linux1g")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        measure(arguments.corpus / arguments.text, Path(scratch))


if __name__ == "__main__":
    main()
