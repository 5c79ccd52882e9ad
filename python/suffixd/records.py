"""Records as the library stores them: JSON, with a byte in the place of the name and of the text."""

import base64
import datetime
import decimal
import json
import re
import uuid
from collections.abc import Collection, Mapping
from typing import Any

_NAME, _BARE_NAME, _TEXT, _TEXT_OR_NULL, _IDS = (f"\0{chr(hole)}" for hole in (1, 2, 3, 4, 6))
_HOLE = re.compile(r'"\\u0000\\u000([1-6])(\d*)"')


def is_missing(value: object) -> bool:
    # pandas has NaN, NA and NaT for None.
    is_nan = isinstance(value, float) and value != value
    return value is None or is_nan or type(value).__name__ in ("NAType", "NaTType")


def _plain(value: Any) -> Any:
    if is_missing(value):
        return None
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            return {"base64": base64.b64encode(value).decode()}
    if isinstance(value, decimal.Decimal | uuid.UUID | datetime.timedelta):
        return str(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, set | frozenset):
        return list(value)
    raise TypeError(f"a field cannot hold a {type(value).__name__}; fields= names those to keep")


def as_json(fields: Mapping[str, Any]) -> str:
    plain = {name: None if is_missing(value) else value for name, value in fields.items()}
    written = json.dumps(plain, default=_plain, ensure_ascii=False, separators=(",", ":"))
    # Half of a surrogate pair stays an escape.
    return written.encode("utf-8", "backslashreplace").decode()


def _with_holes(value: Any, steps: list[str], left: list[int]) -> Any:
    """`left` counts the parts of the text that are still to come."""
    if not steps:
        if is_missing(value):
            return value if left[0] else _TEXT_OR_NULL
        left[0] -= 1
        if not isinstance(value, str | bytes):
            return _IDS
        return _TEXT + (str(len(str(value).split("\n"))) if left[0] else "")
    if value is None:
        return None
    name, rest = steps[0].removesuffix("[]"), steps[1:]
    if not steps[0].endswith("[]") or value[name] is None:
        return {**value, name: _with_holes(value[name], rest, left)}
    return {**value, name: [_with_holes(item, rest, left) for item in value[name]]}


def record_of(
    row: Mapping[str, Any], steps: list[str], parts: int, id_field: str, kept: Collection[str] | None
) -> str:
    """`steps` lead to the text, which has so many parts. It is empty if there is nothing to keep."""
    name = row.get(id_field)
    is_usual = row.keys() <= {"id", "text"} and isinstance(name, str) and steps == ["text"]
    if is_usual or (kept is not None and not kept):
        return ""
    if kept is not None:
        tops = {re.split(r"\[\]|\.", path)[0] for path in (*kept, steps[0], id_field)} | {*kept, steps[0]}
        row = {field: value for field, value in row.items() if field in tops}
    marked = _with_holes(row, steps, [parts])
    if not is_missing(name) and name != "" and [id_field] != steps:
        marked[id_field] = _BARE_NAME if isinstance(name, int) and not isinstance(name, bool) else _NAME
    return _HOLE.sub(lambda hole: chr(int(hole[1])) + hole[2], as_json(marked))
