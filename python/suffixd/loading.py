"""The options of a load, and finding the documents in whatever a caller has."""

import itertools
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence, Sized
from typing import Any, Literal, TypeAlias, TypedDict, TypeVar

from . import tables
from .errors import RequestError, StorageError
from .progress import OnNote
from .records import is_missing, record_of
from .results import Layout
from .symbols import Name, Pattern, name_bytes
from .tokenizer import Tokenizer, TokenizerSource

Path: TypeAlias = str | os.PathLike[str]
#: With its record, which may be empty.
Named: TypeAlias = tuple[Name | None, Pattern, str]
T = TypeVar("T")

#: The symbols that are handed to the native half at a time. A document counts for a few more.
BATCH_SYMBOLS = 1 << 21
_SYMBOLS_PER_DOCUMENT = 64
#: A list or an array of numbers, as Python or numpy prints it.
_WRITTEN_IDS = re.compile(rb"\[(?:[\d\s,.]|np\.u?int\d+\(\d+\))*\]")


class LoadOptions(TypedDict, total=False):
    """Each is the flag of `suffixd load` that has its name. docs/files.md explains them."""

    mode: Literal["create", "replace", "update", "append"]
    format: str
    k: int | None
    layout: Layout | None
    keep_case: bool
    text_field: str | None
    id_field: str | None
    skip_bad: bool
    no_ignore: bool
    unpack: bool
    encoding: str | None
    tokenizer: TokenizerSource | None
    width: int | None
    separator: int | None
    #: The names of those to keep. By default, or with True, all are kept; with False, none.
    fields: Sequence[str] | bool | None
    fold: bool


def kept_fields(options: LoadOptions) -> list[str] | None:
    """None is all."""
    given = options.get("fields")
    return (
        None if given is None or given is True else [given] if isinstance(given, str) else list(given or ())
    )


def native_options(options: LoadOptions) -> dict[str, Any]:
    """Every option, with its default if it is not given."""
    every: dict[str, Any] = dict.fromkeys(LoadOptions.__annotations__)
    if unknown := options.keys() - every.keys():
        raise TypeError(f"a load has no option {min(unknown)!r}; it has {', '.join(every)}")
    every |= {"mode": "create", "format": "auto"}
    every |= dict.fromkeys(("keep_case", "skip_bad", "no_ignore", "unpack", "fold"), False) | options
    every["fields"] = kept_fields(options)
    if every["tokenizer"] is not None:
        every["tokenizer"] = Tokenizer(every["tokenizer"])._native
    return every


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def paths_or_documents(source: Path | Iterable[Any]) -> tuple[list[Path], Iterable[Any]]:
    """One of the two is empty."""
    if isinstance(source, str | os.PathLike):
        return [source], ()
    if isinstance(source, Mapping) or tables.rows(source) is not source:
        return [], source
    items = iter(source)
    first = list(itertools.islice(items, 1))
    whole = itertools.chain(first, items)
    if not first or not is_path(first[0]):
        return [], whole
    if isinstance(first[0], str) and len(first[0].split(maxsplit=1)) > 1 and not os.path.exists(first[0]):
        raise StorageError(f"there is no file {first[0][:80]!r}; if these are texts, give them as documents=")
    return list(whole), ()


def is_written_ids(content: Name) -> bool:
    return _WRITTEN_IDS.fullmatch(name_bytes(content)) is not None


def stringified_ids(field: str) -> RequestError:
    return RequestError(
        f"{field!r} holds ids that have been turned into strings, such as '[5, 6, 7]'. Dask does that to "
        "lists unless the frame is made after dask.config.set({'dataframe.convert-string': False})"
    )


def _values(value: Any, steps: list[str]) -> list[Any]:
    """What a path such as `messages[].content` leads to."""
    if not steps or value is None:
        return [value]
    inner = value[steps[0].removesuffix("[]")]
    each = inner if steps[0].endswith("[]") and inner is not None else [inner]
    return [found for one in each for found in _values(one, steps[1:])]


def _content(record: Mapping[str, Any], field: str | None) -> tuple[Any, list[str], int]:
    """Also the steps that lead to it, and the number of its parts."""
    field = field or ("input_ids" if "text" not in record and "input_ids" in record else "text")
    steps = [field] if field in record else field.split(".")
    found = [value for value in _values(record, steps) if not is_missing(value)]
    if field.endswith(("_ids", "tokens")) and any(isinstance(it, str) and is_written_ids(it) for it in found):
        raise stringified_ids(field)
    return found[0] if len(found) == 1 else "\n".join(found), steps, len(found)


def _check_is_no_table(name: object, content: object) -> None:
    """A dictionary of splits or of columns looks like one of documents."""
    if hasattr(content, "column_names"):
        raise RequestError(f"{name!r} is a dataset and not a document; give one split, as dataset[{name!r}]")
    if isinstance(content, list) and content and isinstance(content[0], str | list):
        raise RequestError(f"{name!r} is a column and not a document; give a record for each document")


def named(
    documents: Iterable[Any],
    text_field: str | None = None,
    id_field: str | None = None,
    on_note: OnNote | None = None,
    kept: Collection[str] | None = None,
) -> Iterator[Named]:
    """A document is a record, a pair of a name and a content, or a bare content."""
    if isinstance(documents, str | bytes):
        raise TypeError("expected many documents, not one string")
    documents, nameless = tables.rows(documents), 0
    for number, document in enumerate(documents.items() if isinstance(documents, Mapping) else documents, 1):
        name: Any = None
        record = ""
        if isinstance(document, Mapping):
            try:
                name, (content, steps, parts) = document.get(id_field or "id"), _content(document, text_field)
            except (KeyError, TypeError):
                field, fields = text_field or "text", ", ".join(map(str, document))
                raise RequestError(
                    f"record {number} has no text in {field!r}; text_field= picks one of {fields}"
                ) from None
            record, document = record_of(document, steps, parts, id_field or "id", kept), content
        elif isinstance(document, tuple) and len(document) == 2 and hasattr(document[1], "__len__"):
            name, document = document
            _check_is_no_table(name, document)
        nameless += is_missing(name)
        name = None if is_missing(name) else name if isinstance(name, str | bytes) else str(name)
        yield name, document, record
    if nameless and id_field is not None and on_note is not None:
        on_note(f"{nameless} records have no field {id_field!r}, and are named by their numbers")


def in_batches(
    items: Iterable[T], parts_of: Callable[[T], Iterable[Sized]], symbols: int = BATCH_SYMBOLS
) -> Iterator[list[T]]:
    batch: list[T] = []
    size = 0
    for item in items:
        batch.append(item)
        size += sum(map(len, parts_of(item))) + _SYMBOLS_PER_DOCUMENT
        if size >= symbols:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch
