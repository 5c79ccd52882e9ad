"""`model.generate` with speculative decoding by a `Drafter`. It needs PyTorch and transformers.

Each step checks a draft in one pass of the model. A token is kept only if it is the one that the model picks
there, greedily or by sampling, so the output is the model's own.
"""

import statistics
import time
import warnings
import weakref
from collections import defaultdict, deque
from dataclasses import dataclass, field
from typing import Any

import torch

from .drafting import Drafter, Proposal

_CACHE_NAMES = ("cache", "past_key_values")
_PLAIN_ARGUMENTS = {
    *_CACHE_NAMES,
    "attention_mask",
    "position_ids",
    "cache_position",
    "use_cache",
    "logits_to_keep",
}
_LEAST_PROBABILITY = 0.03
#: Until a pass of some length has been timed, each drafted token is taken to add this share of a plain one.
_FIRST_COST = 0.04
#: So often a whole draft is checked whatever it costs, so that no estimate stays wrong for good.
_TRIAL_STEPS = 64


class _CannotDraft(Exception):
    """Its message is why."""


@dataclass
class _Pace:
    """What one way of decoding with one model has shown: what drafts cost, and how well they are judged."""

    seconds: defaultdict[int, deque[float]] = field(
        default_factory=lambda: defaultdict(lambda: deque(maxlen=7))
    )
    accepted: float = 5.0
    expected: float = 5.0
    steps: int = 0

    def length_for(self, draft: Proposal) -> int:
        """The one that promises the most tokens for each second."""
        self.steps += 1
        if not self.seconds[0] or self.steps % _TRIAL_STEPS == 0:
            return len(draft.probabilities) if self.seconds[0] else 0
        cost = plain = statistics.median(self.seconds[0])
        best, tokens = (1 / plain, 0), 1.0
        for length, probability in enumerate(draft.probabilities, 1):
            tokens += min(probability * self.accepted / self.expected, 1.0)
            known = self.seconds[length]
            cost = max(statistics.median(known), plain) if known else cost + _FIRST_COST * plain
            best = max(best, (tokens / cost, length))
        return best[1]

    def note(self, draft: Proposal, length: int, accepted: int, seconds: float | None) -> None:
        if seconds is not None:
            self.seconds[length].append(seconds)
        if length:
            self.accepted = 0.98 * self.accepted + accepted + 0.01
            self.expected = 0.98 * self.expected + sum(draft.probabilities[:length]) + 0.01


@dataclass
class _Memory:
    drafter: Drafter = field(default_factory=Drafter)
    paces: defaultdict[tuple[Any, ...], _Pace] = field(default_factory=lambda: defaultdict(_Pace))


_memories: weakref.WeakKeyDictionary[Any, _Memory] = weakref.WeakKeyDictionary()


def _cache_name(model: Any, ids: Any, config: Any, arguments: dict[str, Any]) -> str:
    """Raises unless one sequence is decoded token by token, with a cache that can be cut back."""
    name = next((it for it in _CACHE_NAMES if arguments.get(it) is not None), None)
    cache: Any = arguments.get(name or "")
    mask = arguments.get("attention_mask")
    windows = [getattr(layer, "sliding_window", None) for layer in getattr(cache, "layers", ())]
    obstacles = {
        "beams or another mode of decoding": config.get_generation_mode() not in ("greedy_search", "sample"),
        "several sequences at once": len(ids) != 1,
        "a model with an encoder": model.config.is_encoder_decoder,
        "return_dict_in_generate": config.return_dict_in_generate,
        "a prompt with padding": mask is not None and not mask.all(),
        "inputs other than ids": any(
            it is not None and key not in _PLAIN_ARGUMENTS for key, it in arguments.items()
        ),
        "this model's cache": type(cache).__name__ != "DynamicCache"
        or getattr(model, "_is_stateful", False)
        or cache.get_seq_length() > 0
        or any(window and window <= config.max_length for window in windows),
    }
    if obstacle := next((what for what, is_there in obstacles.items() if is_there), None):
        raise _CannotDraft(obstacle)
    return name or ""


def generate(
    model: Any, *arguments: Any, drafter: Drafter | None = None, draft_length: int = 16, **options: Any
) -> Any:
    """What `model.generate(*arguments, **options)` returns, in fewer passes of the model.

    Without a `drafter`, each model has one of its own in memory, which learns from every call. Where drafts
    cannot be checked, as with beams or a batch, it warns and decodes plainly.
    """
    memory = _memories.get(model) or _memories.setdefault(model, _Memory())
    own, request = memory.drafter if drafter is None else drafter, object()
    streamer = options.pop("streamer", None)

    def decode(
        model: Any,
        input_ids: Any,
        logits_processor: Any,
        stopping_criteria: Any,
        generation_config: Any,
        **model_kwargs: Any,
    ) -> Any:
        ids, config = input_ids, generation_config
        name = _cache_name(model, ids, config, model_kwargs)
        cache, unseen = model_kwargs[name], ids
        pace = memory.paces[config.do_sample, config.temperature, config.repetition_penalty]
        own.start(request, ids[0].tolist())
        if streamer is not None:
            streamer.put(ids.cpu())
        while True:
            room = min(draft_length, config.max_length - ids.shape[1] - 1)
            draft = own.draft(request, max(room, 0), min_probability=_LEAST_PROBABILITY)
            drafted, is_timed = draft.token_ids[: pace.length_for(draft)], unseen.shape[1] == 1
            kept = {"logits_to_keep": len(drafted) + 1} if "logits_to_keep" in model_kwargs else {}
            start, made, times = time.perf_counter(), [], []
            given = torch.cat([unseen, unseen.new_tensor([drafted])], dim=1) if drafted else unseen
            logits = model(input_ids=given, use_cache=True, **{name: cache}, **kept).logits[
                :, -len(drafted) - 1 :
            ]
            for place in range(len(drafted) + 1):
                scores = logits_processor(ids, logits[:, place].to(ids.device, torch.float32, copy=True))
                if config.do_sample:
                    unseen = torch.multinomial(scores.softmax(dim=-1), num_samples=1)
                else:
                    unseen = scores.argmax(dim=-1, keepdim=True)
                made.append(int(unseen))
                times.append(time.perf_counter() - start)
                ids = torch.cat([ids, unseen], dim=1)
                if streamer is not None:
                    streamer.put(unseen[0].cpu())
                is_done = bool(stopping_criteria(ids, None))
                if is_done or drafted[place : place + 1] != made[-1:]:
                    break
            own.extend(request, made)
            if is_done:
                own.finish(request)
                if streamer is not None:
                    streamer.end()
                return ids
            pace.note(draft, len(drafted), len(made) - 1, times[0] if is_timed else None)
            if rejected := len(drafted) + 1 - len(made):
                cache.crop(-rejected)

    try:
        return model.generate(*arguments, custom_generate=decode, **options)
    except _CannotDraft as obstacle:
        warnings.warn(f"drafts cannot be checked with {obstacle}, so this call decodes plainly", stacklevel=2)
        return model.generate(*arguments, streamer=streamer, **options)
    finally:
        if request in own.active_requests:
            own.cancel(request)
