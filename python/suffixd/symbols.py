"""Strings of symbols as Python holds them: text, bytes, or arrays of ids."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .errors import RangeError

#: Text, or ids. In a text of tokens, `str` and `bytes` go through its tokenizer.
Pattern: TypeAlias = str | bytes | Sequence[int] | NDArray[np.integer[Any]]
#: What a text gives back: `bytes`, or an array of `uint16` or `uint32`.
Symbols: TypeAlias = bytes | NDArray[np.unsignedinteger[Any]]
Numbers: TypeAlias = NDArray[np.int64]
#: A key, or a document's name.
Name: TypeAlias = str | bytes


def ids_of(packed: bytes, width: int) -> NDArray[np.unsignedinteger[Any]]:
    return np.frombuffer(packed, f"<u{width}")


def unpack(packed: bytes, width: int) -> Symbols:
    return packed if width == 1 else ids_of(packed, width).copy()


def natural_width(ids: object) -> int:
    """That of an array's own numbers, and else the widest."""
    return min(getattr(ids, "itemsize", 4), 4)


def pack(ids: Sequence[int] | NDArray[Any], width: int) -> bytes:
    """Row after row. numpy's own conversion would wrap an id that is too large."""
    array = np.asarray(ids)
    if array.size == 0:
        return b""
    if array.dtype.kind not in "iu":
        raise TypeError(f"ids must be integers, not {array.dtype}")
    most = (1 << 8 * width) - 1
    if array.dtype.kind == "i" or array.itemsize > width:
        for extreme in (int(array.min()), int(array.max())):
            if not 0 <= extreme <= most:
                raise RangeError(f"the id {extreme} does not fit a width of {width}, which holds 0 to {most}")
    return array.astype(f"<u{width}", copy=False).tobytes()


def text_of(pattern: object) -> bytes | None:
    """None if it is ids."""
    if isinstance(pattern, bytearray) or (isinstance(pattern, memoryview) and pattern.itemsize == 1):
        return bytes(pattern)
    return name_bytes(pattern) if isinstance(pattern, str | bytes) else None


def id_list(ids: Any) -> list[int]:
    """A tokenizer gives one text's ids as a batch of one row."""
    listed = ids.tolist() if hasattr(ids, "tolist") else list(ids)
    return [int(one) for one in (listed[0] if len(listed) == 1 and isinstance(listed[0], list) else listed)]


def name_bytes(name: Name) -> bytes:
    return name if isinstance(name, bytes) else name.encode("utf-8", "surrogateescape")
