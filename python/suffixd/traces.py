"""A passage with the stretches of it that a text holds word for word, and how a notebook shows that."""

import itertools
from collections.abc import Iterator, Sequence
from typing import overload

import numpy as np

from .display import MARK, TEXT, UNBROKEN, escaped, framed
from .results import Stretch
from .symbols import Numbers, Pattern, id_list, text_of
from .tokenizer import Tokenizer

_OVERLAP = "background:#ffc069;color:#1a1a1a;padding:0"
_EXCERPT_CHARACTERS = 60


def _spelled(passage: Pattern, width: int, tokenizer: Tokenizer | None) -> tuple[bytes, Numbers, Numbers]:
    """The passage as people read it, and the bytes of that at which each symbol starts and ends."""
    given = text_of(passage)
    ids, written = id_list(passage) if given is None else None, given or b""
    if width == 1:
        written = written if ids is None else bytes(ids)
        return written, np.arange(len(written)), np.arange(len(written)) + 1
    if tokenizer is not None:
        text = written.decode() if ids is None else tokenizer.decode(ids)
        tokens = tokenizer._native.encode_with_places(text).reshape(-1, 3)
        if ids is None or tokens[:, 0].tolist() == ids:
            return text.encode(), tokens[:, 1], tokens[:, 2]
    pieces = [(f"{one} " if tokenizer is None else tokenizer.decode([one])).encode() for one in ids or ()]
    bounds = np.cumsum([0, *map(len, pieces)])
    return b"".join(pieces), bounds[:-1], bounds[1:]


class Trace(Sequence[Stretch]):
    """The stretches, in order. In a notebook it shows as the passage with them marked."""

    def __init__(
        self, stretches: list[Stretch], passage: Pattern, width: int, tokenizer: Tokenizer | None
    ) -> None:
        self._stretches = stretches
        self._written, self._starts, self._ends = _spelled(passage, width, tokenizer)

    def __len__(self) -> int:
        return len(self._stretches)

    @overload
    def __getitem__(self, index: int) -> Stretch: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Stretch]: ...
    def __getitem__(self, index: int | slice) -> Stretch | Sequence[Stretch]:
        return self._stretches[index]

    def __repr__(self) -> str:
        return f"<Trace of {len(self)} stretches, covering {self.coverage:.0%}>"

    @property
    def documents(self) -> list[str]:
        """The names of those that are listed, the longest stretch's first."""
        longest_first = sorted(self, key=lambda stretch: -stretch.length)
        return list(dict.fromkeys(place.document for stretch in longest_first for place in stretch.places))

    @property
    def coverage(self) -> float:
        """The share of the passage's symbols that lie in a stretch."""
        covered = reached = 0
        for stretch in self:
            covered += stretch.start + stretch.length - max(stretch.start, reached)
            reached = stretch.start + stretch.length
        return covered / max(len(self._starts), 1)

    def text_of(self, stretch: Stretch) -> str:
        """That part of the passage, in whole characters."""
        return self._text(*self._bytes_of(stretch))

    def _text(self, start: int, end: int) -> str:
        return self._written[start:end].decode("utf-8", "surrogateescape")

    def _bytes_of(self, stretch: Stretch) -> tuple[int, int]:
        start, end = int(self._starts[stretch.start]), int(self._ends[stretch.start + stretch.length - 1])
        while self._is_inside_character(start):
            start -= 1
        while self._is_inside_character(end):
            end += 1
        return start, end

    def _is_inside_character(self, place: int) -> bool:
        return 0 < place < len(self._written) and self._written[place] & 0xC0 == 0x80

    def _marked(self) -> Iterator[str]:
        spans = [self._bytes_of(stretch) for stretch in self]
        cuts = sorted({0, len(self._written), *itertools.chain(*spans)})
        first = last = 0
        for start, end in itertools.pairwise(cuts):
            # Both the starts and the ends of the stretches ascend.
            while last < len(spans) and spans[last][0] <= start:
                last += 1
            while first < last and spans[first][1] <= start:
                first += 1
            text = escaped(self._text(start, end))
            if first == last:
                yield text
                continue
            names = dict.fromkeys(place.document for stretch in self[first:last] for place in stretch.places)
            style = MARK if last - first == 1 else _OVERLAP
            yield f'<mark style="{style}" title="{escaped(", ".join(names))}">{text}</mark>'

    def _row(self, stretch: Stretch) -> str:
        text = self.text_of(stretch)
        excerpt = text if len(text) <= _EXCERPT_CHARACTERS else text[:_EXCERPT_CHARACTERS] + "…"
        names = ", ".join(dict.fromkeys(place.document for place in stretch.places))
        more = " …" if stretch.count > len(stretch.places) else ""
        cells = (" ".join(excerpt.split()), str(stretch.length), str(stretch.count), names + more)
        styled = zip((TEXT, UNBROKEN, UNBROKEN, TEXT), cells, strict=True)
        return (
            "<tr>" + "".join(f'<td style="{style}">{escaped(cell)}</td>' for style, cell in styled) + "</tr>"
        )

    def _repr_html_(self) -> str:
        head = "".join(
            f'<th style="{UNBROKEN}">{name}</th>' for name in ("stretch", "length", "count", "documents")
        )
        table = f"<table><tr>{head}</tr>{''.join(map(self._row, self))}</table>" if self else ""
        return framed(
            f'<pre style="{TEXT}">\n{"".join(self._marked())}</pre>'
            f"<p>{self.coverage:.0%} of the passage stands word for word in the text.</p>{table}"
        )
