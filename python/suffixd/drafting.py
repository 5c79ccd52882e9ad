"""Drafts for speculative decoding, which learn from every request."""

import itertools
from collections.abc import Hashable, Iterable, KeysView
from typing import NamedTuple

from . import _native
from .errors import ConflictError, NotFoundError, RequestError
from .symbols import Numbers, Pattern
from .text import Text


class Proposal(NamedTuple):
    """Tokens that may come next, the likeliest first. It has none if there is nothing to go by."""

    #: How many tokens of the request's end were found again.
    used: int
    symbols: Numbers
    #: For each, the place of the one that it follows, or -1 for the request's end.
    parents: list[int]
    #: For each, the chance that it is accepted together with all that it follows.
    probabilities: list[float]

    @property
    def token_ids(self) -> list[int]:
        """The symbols as a list. This and the next are the names that Arctic's drafts have."""
        ids: list[int] = self.symbols.tolist()
        return ids

    @property
    def probs(self) -> list[float]:
        """The probabilities."""
        return self.probabilities

    @property
    def score(self) -> float:
        """How many tokens are expected to be accepted."""
        return sum(self.probabilities)

    @property
    def match_len(self) -> int:
        """As `used`."""
        return self.used


class _UnknownRequest(NotFoundError, ValueError):
    """Arctic's callers catch a `ValueError`."""


class _LiveRequest(ConflictError, ValueError):
    """The same."""


class Drafter:
    """It drafts from what a request and all others have said. Any hashable value names a request.

    By default it keeps all in memory. Given a text, it adds each finished request to that, so that it
    remembers after a restart, and processes can share it through a daemon. Beyond `max_tokens` it forgets
    the requests that finished first.

    It can stand in for Arctic's `SuffixDecodingCache`, whose arguments and methods it has too.

    >>> drafter = Drafter()
    >>> drafter.start("a", [1, 2, 3, 4, 5, 6, 7, 8])
    >>> drafter.start("b", [9, 1, 2, 3])
    >>> drafter.draft("b", 4).symbols.tolist()
    [4, 5, 6, 7]
    """

    def __init__(
        self,
        text: Text | None = None,
        *,
        max_tokens: int = 10_000_000,
        max_tree_depth: int = 64,
        max_cached_requests: int = -1,
    ) -> None:
        if text is not None and not isinstance(text, Text):
            raise TypeError(f"a drafter is stored in a Text, not in {type(text).__name__}")
        if max_tokens < 0:
            raise RequestError("max_tokens must not be negative")
        self._native = _native.Drafter(None if text is None else text._native, max_tokens)
        self.max_tree_depth, self.max_cached_requests = max_tree_depth, max_cached_requests
        self._numbers = itertools.count()
        self._live: dict[Hashable, int] = {}
        #: The finished ones that are in memory, the oldest first, and the other way round.
        self._finished: dict[Hashable, int] = {}
        self._names: dict[int, Hashable] = {}

    def _number(self, request: Hashable) -> int:
        try:
            return self._live[request]
        except KeyError:
            raise _UnknownRequest(f"no live request is named {request!r}") from None

    @property
    def tokens(self) -> int:
        """How many it has in memory. A prompt that several requests have counts once."""
        return self._native.tokens()

    def start(self, request: Hashable, prompt: Pattern) -> None:
        """Begins a request with its prompt's ids. Its name may be that of a finished one."""
        if request in self._live:
            raise _LiveRequest(f"the request {request!r} has been started already")
        number = next(self._numbers)
        self._native.start(number, prompt)
        self._live[request] = number

    def extend(self, request: Hashable, tokens: Pattern) -> None:
        """Adds the tokens that the model has accepted or made. Other requests learn of them at once."""
        self._native.extend(self._number(request), tokens)

    def draft(
        self, request: Hashable, length: int = 8, *, min_probability: float = 0.1, tree: bool = False
    ) -> Proposal:
        """Up to `length` tokens, each at least that likely. In a `tree`, one may have several after it."""
        options = (length, min_probability, tree)
        return Proposal._make(self._native.draft(self._number(request), None, options))

    def draft_many(
        self,
        requests: Iterable[Hashable],
        length: int = 8,
        *,
        min_probability: float = 0.1,
        tree: bool = False,
    ) -> list[Proposal]:
        """The same for each, in one call."""
        numbers = [self._number(request) for request in requests]
        return [
            Proposal._make(it) for it in self._native.draft_many(numbers, (length, min_probability, tree))
        ]

    def finish(self, request: Hashable) -> None:
        """Ends a request. With a stored text it is durable when this returns."""
        forgotten = self._native.finish(number := self._number(request))
        del self._live[request]
        self._names.pop(self._finished.pop(request, -1), None)
        self._finished[request], self._names[number] = number, request
        for old in forgotten:
            if old in self._names:
                del self._finished[self._names.pop(old)]
        while 0 <= self.max_cached_requests < len(self._finished):
            self.evict_cached_response(next(iter(self._finished)))

    def cancel(self, request: Hashable) -> None:
        """Ends a request without learning from it."""
        self._native.forget(self._number(request))
        del self._live[request]

    @property
    def active_requests(self) -> KeysView[Hashable]:
        """The live requests. This and the rest are Arctic's names."""
        return self._live.keys()

    @property
    def cached_requests(self) -> KeysView[Hashable]:
        """The finished requests that are in memory."""
        return self._finished.keys()

    def start_request(self, req_id: Hashable, prompt_token_ids: Pattern) -> None:
        """As `start`."""
        self.start(req_id, prompt_token_ids)

    def add_active_response(self, req_id: Hashable, token_ids: Pattern) -> None:
        """As `extend`."""
        self.extend(req_id, token_ids)

    def stop_request(self, req_id: Hashable) -> None:
        """As `finish`."""
        self.finish(req_id)

    def evict_cached_response(self, req_id: Hashable) -> None:
        """Forgets one of `cached_requests`."""
        if req_id not in self._finished:
            raise _UnknownRequest(f"no finished request in memory is named {req_id!r}")
        del self._names[(number := self._finished.pop(req_id))]
        self._native.forget(number)

    def speculate(
        self,
        req_id: Hashable,
        context: Pattern,
        max_spec_tokens: int | None = None,
        max_spec_factor: float = 1.0,
        max_spec_offset: float = 0.0,
        min_token_prob: float = 0.1,
        use_tree_spec: bool = False,
    ) -> Proposal:
        """A draft after `context`, no longer than `max_spec_factor` times its match, plus the offset."""
        length = self.max_tree_depth if max_spec_tokens is None else max_spec_tokens
        options = (length, min_token_prob, use_tree_spec)
        used, symbols, parents, probabilities = self._native.draft(
            self._number(req_id), context[-32:], options
        )
        most = max(int(used * max_spec_factor + max_spec_offset), 0)
        return Proposal(used, symbols[:most], parents[:most], probabilities[:most])
