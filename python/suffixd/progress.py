"""The notes of a call, and the bar that shows how far a load has come."""

import sys
from collections.abc import Callable
from typing import Any, Self, TypeAlias

OnNote: TypeAlias = Callable[[str], object]

#: A load that is over sooner shows no bar.
_DELAY_SECONDS = 0.5


def print_note(sentence: str) -> None:
    print(f"suffixd: {sentence}", file=sys.stderr)


class Progress:
    """Takes the events of the native half. By default only a terminal or a notebook gets a bar."""

    def __init__(self, on_note: OnNote | None, shows_bar: bool | None = False) -> None:
        self._on_note = on_note
        self._bar: Any = None
        if shows_bar or (shows_bar is None and ("ipykernel" in sys.modules or _is_terminal())):
            from tqdm.auto import tqdm

            delay = 0 if shows_bar else _DELAY_SECONDS
            self._bar = tqdm(desc="reading", unit="B", unit_scale=True, leave=False, delay=delay)

    def __call__(self, kind: str, sentence: str, done: int, total: int | None) -> None:
        if kind == "note":
            self.note(sentence)
        elif self._bar is not None:
            self._bar.total = total
            self._bar.update(done - self._bar.n)
            if kind == "indexing":
                self._bar.bar_format = "indexing {n_fmt}B"
                self._bar.refresh()

    def note(self, sentence: str) -> None:
        if self._bar is not None:
            self._bar.clear()
        if self._on_note is not None:
            self._on_note(sentence)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()


def _is_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()
