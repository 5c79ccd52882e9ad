"""Tables for a notebook. What users have written stays text in them."""

import html
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .symbols import name_bytes

MARK = "background:#ffe58f;color:#1a1a1a;padding:0"
TEXT = "white-space:pre-wrap;overflow-wrap:anywhere;unicode-bidi:isolate;text-align:left"
UNBROKEN = "white-space:nowrap;text-align:left;padding-right:1em"
SHOWN_ROWS = 20
_CELL_CHARACTERS = 120


class Html(str):
    """It has been escaped already."""


def escaped(text: str) -> str:
    return html.escape(name_bytes(text).decode("utf-8", "backslashreplace"))


def framed(content: str) -> str:
    # Without these classes a notebook would take dollar signs for mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def _cell(value: Any) -> str:
    if isinstance(value, Html):
        return f'<td style="{TEXT}">{value}</td>'
    text = "" if value is None else value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    text = text if len(text) <= _CELL_CHARACTERS else text[:_CELL_CHARACTERS] + "…"
    return f'<td style="{UNBROKEN if len(text) < 30 else TEXT}">{escaped(text)}</td>'


def table(rows: Sequence[Mapping[str, Any]], caption: str) -> str:
    names: Iterable[str] = dict.fromkeys(name for row in rows for name in row)
    head = "".join(f'<th style="{UNBROKEN}">{escaped(name)}</th>' for name in names)
    body = "".join(f"<tr>{''.join(_cell(row.get(name)) for name in names)}</tr>" for row in rows)
    return framed((f"<table><tr>{head}</tr>{body}</table>" if rows else "") + f"<p>{escaped(caption)}</p>")
