"""`python benches/drafts.py [cache] [model]`: `Drafter` beside Arctic's suffix cache, and prompt lookup.

Part `cache` needs `arctic_inference`, and part `model` PyTorch and transformers.
"""

import argparse
import ctypes
import gc
import multiprocessing
import random
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import suffixd

ROLLOUTS, PROMPT_TOKENS, OUTPUT_TOKENS, VOCABULARY = 3000, 1000, 200, 50_000
MODEL, NEW_TOKENS, REQUESTS = "distilbert/distilgpt2", 64, 12
DECODINGS: dict[str, dict[str, Any]] = {
    "greedy": {},
    "with a repetition penalty": {"repetition_penalty": 1.3},
    "sampled": {"do_sample": True, "temperature": 0.7},
}


def resident_bytes() -> int:
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096


def rollouts() -> tuple[list[int], list[list[int]]]:
    """Each output is made of phrases, of which the frequent ones recur, and a token in ten is new."""
    rng = random.Random(1)
    phrases = [rng.choices(range(VOCABULARY), k=rng.randrange(4, 30)) for _ in range(3000)]

    def tokens(length: int) -> list[int]:
        chosen = rng.choices(phrases, [1 / rank for rank in range(1, 3001)], k=length // 4)
        joined = [token for phrase in chosen for token in phrase][:length]
        return [it if rng.random() < 0.9 else rng.randrange(VOCABULARY) for it in joined]

    return tokens(PROMPT_TOKENS), [tokens(OUTPUT_TOKENS) for _ in range(ROLLOUTS)]


def cache_row(name: str) -> str:
    """Both are used through Arctic's methods, with its default limits. More rollouts then fill it further."""
    if name == "Arctic":
        from arctic_inference.suffix_decoding import SuffixDecodingCache as Cache
    else:
        Cache = suffixd.Drafter
    prompt, outputs = rollouts()
    Cache().start_request(0, prompt)
    before, cache, seconds, steps = resident_bytes(), Cache(), [0.0] * 3, 0
    for request, output in enumerate(outputs):
        whole, done, start = np.array(prompt + output, dtype=np.int32), 0, time.perf_counter()
        cache.start_request(request, whole[:PROMPT_TOKENS])
        seconds[2] += time.perf_counter() - start
        while done < len(output):
            context, start = whole[: PROMPT_TOKENS + done][-64:], time.perf_counter()
            drafted = cache.speculate(request, context, max_spec_tokens=8).token_ids
            seconds[0] += time.perf_counter() - start
            agreeing = [ours == theirs for ours, theirs in zip(drafted, output[done:], strict=False)]
            made, start = output[done : done + [*agreeing, False].index(False) + 1], time.perf_counter()
            cache.add_active_response(request, made)
            seconds[1] += time.perf_counter() - start
            done, steps = done + len(made), steps + 1
        cache.stop_request(request)
    tokens = ROLLOUTS * OUTPUT_TOKENS
    costs = [seconds[0] / steps, seconds[1] / tokens, seconds[2] / ROLLOUTS]
    first = resident_bytes()
    for request, output in enumerate(3 * outputs, ROLLOUTS):
        cache.start_request(request, prompt)
        cache.add_active_response(request, [(it + request // ROLLOUTS) % VOCABULARY for it in output])
        cache.stop_request(request)
    sizes = f"{(first - before) / tokens:.0f}, {(resident_bytes() - first) / tokens / 3:.0f}"
    cells = [*(f"{1e6 * it:.1f} µs" for it in costs), sizes]
    return f"| {name} | {' | '.join(cells)} | {tokens / steps:.2f} |"


def measure_cache() -> None:
    print("| | A draft | An update, for each token | A start | Bytes for each token | Tokens for each step |")
    print("|---|---|---|---|---|---|")
    for name in ("Arctic", "suffixd"):
        with multiprocessing.get_context("spawn").Pool(1) as fresh:
            print(fresh.apply(cache_row, (name,)), flush=True)


def seeded_sampler(seed: int, temperature: float) -> Callable[[Any, Any], Any]:
    """Draws from the 50 likeliest tokens by the seed and the place, so all ways of decoding get one text.

    On texts of their own, whichever happened to fall into a loop would win.
    """
    import torch

    def draw(ids: Any, scores: Any) -> Any:
        if scores.min() == scores.max():
            # Prompt lookup asks with even scores which tokens are forbidden.
            return scores
        likeliest = scores.topk(50)
        generator = torch.Generator().manual_seed(1000 * seed + ids.shape[1])
        place = torch.multinomial((likeliest.values / temperature).softmax(-1), 1, generator=generator)
        return torch.full_like(scores, -torch.inf).scatter(-1, likeliest.indices.gather(-1, place), 0.0)

    return draw


def measure_model() -> None:
    """The prompts are paragraphs of the manual. The drafter starts empty, and sees each once."""
    import torch
    import transformers

    from suffixd.transformers import generate

    model = transformers.AutoModelForCausalLM.from_pretrained(MODEL)
    tokenizer = transformers.AutoTokenizer.from_pretrained(MODEL)
    paragraphs = (Path(__file__).parents[1] / "docs" / "design.md").read_text().split("\n\n")
    prompts = [it for it in paragraphs if len(it) > 250 and it[0].isalpha()][:REQUESTS]
    passes: list[None] = []
    model.register_forward_hook(lambda *_: passes.append(None))
    print(
        "| Tokens for each step, and time against plain decoding | Prompt lookup | suffixd |\n|---|---|---|"
    )
    for decoding, options in DECODINGS.items():
        drafter = suffixd.Drafter()
        ways: list[Callable[..., Any]] = [
            model.generate,
            lambda **given: model.generate(prompt_lookup_num_tokens=10, **given),
            lambda drafter=drafter, **given: generate(model, drafter=drafter, **given),
        ]
        totals = np.zeros((len(ways), 3))
        for seed, prompt in enumerate(prompts):
            inputs, outputs = tokenizer(" ".join(prompt.split()[:40]), return_tensors="pt"), []
            limits = {"max_new_tokens": NEW_TOKENS, "pad_token_id": tokenizer.eos_token_id}
            if options.get("do_sample"):
                limits["logits_processor"] = [seeded_sampler(seed, options["temperature"])]
            for way, total in zip(ways, totals, strict=True):
                passes.clear()
                start = time.perf_counter()
                outputs.append(way(**inputs, **limits, **options))
                made = outputs[-1].shape[1] - inputs.input_ids.shape[1]
                total += (made, len(passes), time.perf_counter() - start)
            assert all(torch.equal(outputs[0], it) for it in outputs), "the output differs"
        plain = totals[0, 2] / totals[0, 0]
        cells = [f"{made / steps:.2f}, {seconds / made / plain:.2f}" for made, steps, seconds in totals[1:]]
        print(f"| {decoding} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["cache", "model"])
    for part in parser.parse_args().parts:
        {"cache": measure_cache, "model": measure_model}[part]()
