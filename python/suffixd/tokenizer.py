"""A Hugging Face tokenizer, as suffixd stores and runs it."""

import os
from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._native import Tokenizer as Native
from .symbols import Numbers, id_list


class _Serializable(Protocol):
    def to_str(self) -> str: ...


class _Wrapping(Protocol):
    @property
    def backend_tokenizer(self) -> _Serializable: ...


class Tokenizer:
    """It adds no special tokens, and ignores any padding, truncation or dropout that its file asks for.

    `source` is the path of a `tokenizer.json` or of a model's folder, or a tokenizer of the packages
    `tokenizers` or `transformers`.
    """

    _native: Native

    def __init__(self, source: "TokenizerSource | Native") -> None:
        if isinstance(source, Tokenizer | Native):
            self._native = source._native if isinstance(source, Tokenizer) else source
        elif isinstance(source, str | os.PathLike):
            self._native = Native.from_file(source)
        else:
            inner: Any = getattr(source, "backend_tokenizer", source)
            if not hasattr(inner, "to_str"):
                raise TypeError(f"expected a tokenizer, or the path of its file, not {type(source).__name__}")
            self._native = Native.from_json(inner.to_str())

    @staticmethod
    def from_json(json: str) -> "Tokenizer":
        """From the content of a `tokenizer.json`."""
        return Tokenizer(Native.from_json(json))

    def to_str(self) -> str:
        """That content."""
        return self._native.json()

    @property
    def width(self) -> int:
        """The bytes that each of its ids needs: 2 or 4."""
        return self._native.width()

    def encode(self, text: str) -> Numbers:
        """The ids of a text that stands by itself."""
        return self._native.encode(text)

    def decode(self, ids: Sequence[int] | NDArray[np.integer[Any]] | bytes) -> str:
        """The text of some ids. Part of a character becomes U+FFFD, and an unknown id `<|id|>`."""
        return self._native.decode(id_list(ids))

    def __reduce__(self) -> tuple[Callable[[str], "Tokenizer"], tuple[str]]:
        return Tokenizer.from_json, (self.to_str(),)


TokenizerSource: TypeAlias = Tokenizer | str | os.PathLike[str] | _Serializable | _Wrapping
