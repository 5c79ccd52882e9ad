"""Drawing symbols from the counts of what follows."""

from collections.abc import Callable

import numpy as np

from .errors import RequestError
from .results import NextSymbols
from .symbols import Numbers


def sample(
    next_symbols: Callable[[list[int]], NextSymbols],
    context: list[int],
    length: int,
    separator: int | None,
    max_context: int | None,
    temperature: float,
    seed: int | np.random.Generator | None,
) -> Numbers:
    """`next_symbols` backs off. It stops before a separator."""
    if not temperature > 0:
        raise RequestError(f"the temperature must be above 0, not {temperature}; draft takes the likeliest")
    random = np.random.default_rng(seed)
    drawn: list[int] = []
    while len(drawn) < length:
        if max_context is not None:
            context = context[max(len(context) - max_context, 0) :]
        following = next_symbols(context)
        if len(following.symbols) == 0:
            break
        weights = (following.counts / following.counts.max()) ** (1 / temperature)
        symbol = int(random.choice(following.symbols, p=weights / weights.sum()))
        if symbol == separator:
            break
        drawn.append(symbol)
        # What had to be cut off stays unknown once it is longer still.
        context = [*context[len(context) - following.used :], symbol]
    return np.array(drawn, np.int64)
