"""`python benches/tokens.py CORPUS [TEXT...]`: suffixd beside tokengrams and infini-gram, on GPT-2 tokens.

CORPUS is a folder that benches/corpus.sh has filled. All three index the same documents of 1,000 tokens,
and every answer that a peer gives too is checked against it. It needs:

    pip install . huggingface_hub && pip install --no-deps tokengrams infini-gram
"""

import argparse
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import types
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

import suffixd

# tokengrams imports two large packages for one helper, which is not used here.
sys.modules["tokengrams.utils.tokenize_hf_dataset"] = types.SimpleNamespace(tokenize_hf_dataset=None)  # type: ignore

from huggingface_hub import hf_hub_download  # noqa: E402
from infini_gram.engine import InfiniGramEngine  # noqa: E402
from tokengrams import InMemoryIndex  # noqa: E402

DOCUMENT_TOKENS = 1000
SEPARATOR = 0xFFFF
END_OF_TEXT = 50256
#: This share of the documents is kept out of the index, to be scored and then added.
HELD_OUT = 0.08
#: Short measurements are made this often, with new queries, and count by their median.
TURNS = 7


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def each(
    work: Callable[[Any], Any], inputs: Iterable[Any], keep: Callable[[Any], Any] = lambda it: it
) -> tuple[list[float], list[Any]]:
    """The microseconds of each call, and what is kept of its result."""
    times, results = [], []
    for one in inputs:
        start = time.perf_counter_ns()
        result = work(one)
        times.append((time.perf_counter_ns() - start) / 1000)
        results.append(keep(result))
    return times, results


def row(what: str, unit: str, ours: float, *peers: float | None) -> None:
    known = [peer for peer in peers if peer is not None]
    cells = ["" if figure is None else f"{figure:,.2f}" for figure in (ours, *peers, None, None)[:3]]
    ratio = f"{min(known) / ours:.1f}" if known else ""
    print(f"| {what}, {unit} | {' | '.join(cells)} | {ratio} |", flush=True)


def documents_of(path: Path) -> np.ndarray:
    """A row for each, in a shuffled order. The ids are kept beside the text."""
    kept = path.with_name(path.name + ".gpt2.npy")
    if not kept.exists():
        tokenizer = suffixd.Tokenizer(hf_hub_download("openai-community/gpt2", "tokenizer.json"))
        np.save(kept, tokenizer.encode(path.read_text(errors="replace")).astype(np.uint16))
    ids = np.load(kept)
    rows = ids[: len(ids) // DOCUMENT_TOKENS * DOCUMENT_TOKENS].reshape(-1, DOCUMENT_TOKENS)
    return np.random.default_rng(1).permutation(rows)


def build_infini_gram(folder: Path) -> None:
    most_files = str(resource.getrlimit(resource.RLIMIT_NOFILE)[1])
    places = ["--data_dir", str(folder), "--save_dir", str(folder)]
    command = [sys.executable, "-m", "infini_gram.indexing", *places, "--mem", "16", "--ulimit", most_files]
    subprocess.run(command, check=True, capture_output=True)


def resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()


def measure_memory(data: str) -> None:
    """Runs in a process of its own, and prints what that gains by having the whole index in its cache."""
    # The package imports its parts when they are first named.
    open_directory = suffixd.open
    before = resident_bytes()
    with open_directory(data) as db:
        corpus = db["corpus"]
        for offset in range(0, len(corpus) - 100_000, 100_000):
            corpus.count_many(np.reshape(corpus.read(offset, 100_000), (-1, 5)))
        print(resident_bytes() - before)


def measure_compact(folder: Path, stored: np.ndarray, grams: Any) -> None:
    with suffixd.open(folder / "compact", on_note=None) as db:
        corpus = db.load("corpus", folder / "ids", format="u16", separator=SEPARATOR, layout="compact")
        db.checkpoint()
        blocks = sum(file.stat().st_blocks for file in (folder / "compact").rglob("*"))
        row("compact: disk for each token", "bytes", 512 * blocks / stored.size)
        patterns = np.random.default_rng(4).permutation(stored.reshape(-1, 5))[:100_000].tolist()
        ours, theirs = (each(counter, patterns) for counter in (corpus.count, grams.count))
        assert ours[1] == theirs[1]
        row(
            "compact: a count of 5 tokens, median", "µs", *(statistics.median(it[0]) for it in (ours, theirs))
        )


def measure_queries(
    corpus: suffixd.Text, grams: Any, infini: Any, stored: np.ndarray, absent: np.ndarray
) -> None:
    random = np.random.default_rng(2)

    def drawn(rows: np.ndarray, count: int, length: int) -> list[list[int]]:
        places = zip(
            random.integers(len(rows), size=count),
            random.integers(DOCUMENT_TOKENS - length, size=count),
            strict=True,
        )
        return [rows[number, start : start + length].tolist() for number, start in places]

    def count_turn() -> list[float]:
        patterns, batch = drawn(stored, 20_000, 5), np.array(drawn(stored, 100_000, 5))
        seconds, counts = timed(lambda: corpus.count_many(batch))
        assert counts[:2000].tolist() == [grams.count(one) for one in batch[:2000].tolist()]
        ours, theirs = (each(counter, patterns) for counter in (corpus.count, grams.count))
        slowest = each(lambda it: infini.count(it)["count"], patterns[:2000])
        assert ours[1] == theirs[1] and ours[1][:2000] == slowest[1]
        medians = [statistics.median(times) for times, _ in (ours, theirs, slowest)]
        return [*medians, 1e6 * seconds / len(batch), statistics.mean(theirs[0]), statistics.mean(slowest[0])]

    figures = np.median([count_turn() for _ in range(TURNS)], axis=0)
    row("a count of 5 tokens, median", "µs", *figures[:3])
    row("the same in a batch, mean", "µs", *figures[3:])

    def of_infini(reply: Any) -> dict[int, int] | None:
        # By default it samples a frequent context. Its exact answer for one takes seconds.
        if reply["approx"]:
            return None
        counts = reply["result_by_token_id"].items()
        return {SEPARATOR if token == END_OF_TEXT else token: it["cont_cnt"] for token, it in counts}

    contexts = drawn(stored, 2000, 5)
    following = [
        each(corpus.next, contexts, lambda it: it.as_dict()),
        each(grams.count_next, contexts, lambda it: {int(token): it[token] for token in np.flatnonzero(it)}),
        each(infini.ntd, contexts, of_infini),
    ]
    assert following[0][1] == following[1][1]
    assert all(theirs in (ours, None) for ours, theirs in zip(following[0][1], following[2][1], strict=True))
    for name, middle in (("median", statistics.median), ("mean", statistics.mean)):
        row(f"all next tokens, {name}", "µs", *(middle(times) for times, _ in following))

    queries = absent[:20].tolist()
    ours = each(corpus.score, queries, lambda it: np.column_stack([it.used, it.total, it.count]).tolist())
    theirs = each(
        lambda query: [infini.infgram_prob(query[:place], token) for place, token in enumerate(query)],
        queries,
        lambda replies: [[it["suffix_len"], it["prompt_cnt"], it["cont_cnt"]] for it in replies],
    )
    assert ours[1] == theirs[1]
    row("scoring 1,000 absent tokens, mean", "µs", statistics.mean(ours[0]), None, statistics.mean(theirs[0]))

    for name, rows, length in (("5 stored", stored, 5), ("32 absent", absent, 32)):
        turns = [statistics.median(each(corpus.draft, drawn(rows, 5000, length))[0]) for _ in range(TURNS)]
        for context in drawn(rows, 200, length):
            draft = corpus.draft(context)
            known = context[len(context) - draft.used :]
            for token, count in zip(draft.symbols.tolist(), draft.counts.tolist(), strict=True):
                counts = grams.count_next(known)
                assert (token, count) == (int(np.argmax(counts)), max(counts))
                known.append(token)
        row(f"a draft of 8 after {name} tokens, median", "µs", statistics.median(turns))


def measure(path: Path, folder: Path) -> None:
    rows = documents_of(path)
    absent, stored = np.split(rows, [int(HELD_OUT * len(rows))])
    separators = np.full((len(stored), 1), SEPARATOR, np.uint16)
    print(
        f"## {path.name}: {stored.size:,} tokens\n\n| | suffixd | tokengrams | infini-gram | times as fast |"
    )
    print("|---|---|---|---|---|")
    np.hstack([stored, separators]).tofile(folder / "ids")
    # infini-gram wants the separator before each document.
    np.hstack([separators, stored]).tofile(folder / "tokenized.0")
    (np.arange(len(stored), dtype=np.uint64) * 2 * (DOCUMENT_TOKENS + 1)).tofile(folder / "offset.0")

    with suffixd.open(folder / "data", on_note=None) as db:
        ours, _ = timed(
            lambda: (db.load("corpus", folder / "ids", format="u16", separator=SEPARATOR), db.checkpoint())
        )
    theirs, grams = timed(lambda: InMemoryIndex.from_token_file(str(folder / "ids")))
    row("the build", "s", ours, theirs, timed(lambda: build_infini_gram(folder))[0])
    infini = InfiniGramEngine(str(folder), eos_token_id=END_OF_TEXT, load_to_ram=True)
    gained = subprocess.run(
        [sys.executable, __file__, "--memory", str(folder / "data")], check=True, capture_output=True
    )
    row("memory for each token", "bytes", int(gained.stdout) / stored.size)
    blocks = sum(file.stat().st_blocks for file in (folder / "data").rglob("*"))
    row("disk for each token", "bytes", 512 * blocks / stored.size)
    measure_compact(folder, stored, grams)

    with suffixd.open(folder / "data") as db:
        corpus = db["corpus"]
        corpus.count_many(stored.reshape(-1, 5))
        measure_queries(corpus, grams, infini, stored, absent)
        seconds, _ = timed(
            lambda: (corpus.add_many((f"new {n}", ids) for n, ids in enumerate(absent)), db.checkpoint())
        )
        assert corpus.count(absent[-1]) >= 1
        row("adding 8% as documents", "million tokens a second", absent.size / seconds / 1e6)
        names = [
            str(number + 1) for number in np.random.default_rng(3).permutation(len(stored))[: len(absent)]
        ]
        seconds, _ = timed(lambda: (corpus.remove_many(names), db.checkpoint()))
        assert corpus.info().documents == len(stored)
        row("removing as many", "million tokens a second", absent.size / seconds / 1e6)
        seconds, _ = timed(lambda: corpus.add_many((f"few {n}", ids) for n, ids in enumerate(absent[:100])))
        row("adding 100 documents", "million tokens a second", 100 * DOCUMENT_TOKENS / seconds / 1e6)
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("texts", nargs="*", default=["english", "linux100"])
    parser.add_argument("--memory", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.memory:
        return measure_memory(arguments.corpus)
    for text in arguments.texts:
        with tempfile.TemporaryDirectory() as folder:
            measure(arguments.corpus / text, Path(folder))


if __name__ == "__main__":
    main()
