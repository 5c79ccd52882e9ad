"""A full-text index that can be edited, and an n-gram model of any length that learns and forgets.

>>> import suffixd
>>> with suffixd.open("data") as db:
...     book = db.create("book", "banana")
...     version = book.insert(3, "d")
...     book.locate("an").tolist()
[1, 4]
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .contamination import Contaminated, Contamination
    from .database import Database, Transaction, connect, open
    from .drafting import Drafter, Proposal
    from .edits import Edit
    from .errors import (
        ConflictError,
        CorruptError,
        Error,
        ForkError,
        InexactError,
        InternalError,
        LimitError,
        NotFoundError,
        RangeError,
        RequestError,
        ShardError,
        StorageError,
        TimeLimitError,
        TransactionError,
    )
    from .history import Hunk, HunkSide, LogEntry, SlowCommand
    from .listing import Listing
    from .loading import LoadOptions
    from .patterns import read_patterns
    from .results import (
        Applied,
        BindingSite,
        Deduplicated,
        Document,
        Draft,
        Hit,
        Info,
        Line,
        NextSymbols,
        Node,
        Place,
        Scores,
        Screened,
        Status,
        Stretch,
        Updated,
        Watched,
        Which,
    )
    from .text import Text
    from .tokenizer import Tokenizer
    from .traces import Trace
else:
    # The `suffixd` command starts here too, and would wait a tenth of a second for numpy.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'suffixd' has no attribute {name!r}")
        modules = (import_module(f".{module}", __name__) for module in _MODULES)
        found = next(getattr(module, name) for module in modules if hasattr(module, name))
        globals()[name] = found
        return found

    def __dir__() -> list[str]:
        return __all__


# `open` and `connect` are found in "pickling", so whoever has a `Text` can pickle it.
_MODULES = (
    "errors",
    "edits",
    "results",
    "tokenizer",
    "traces",
    "loading",
    "patterns",
    "listing",
    "contamination",
    "history",
    "text",
    "drafting",
    "pickling",
    "database",
)

__all__ = [
    "Applied",
    "BindingSite",
    "ConflictError",
    "Contaminated",
    "Contamination",
    "CorruptError",
    "Database",
    "Deduplicated",
    "Document",
    "Draft",
    "Drafter",
    "Edit",
    "Error",
    "ForkError",
    "Hit",
    "Hunk",
    "HunkSide",
    "InexactError",
    "Info",
    "InternalError",
    "LimitError",
    "Line",
    "Listing",
    "LoadOptions",
    "LogEntry",
    "NextSymbols",
    "Node",
    "NotFoundError",
    "Place",
    "Proposal",
    "RangeError",
    "RequestError",
    "Scores",
    "Screened",
    "ShardError",
    "SlowCommand",
    "Status",
    "StorageError",
    "Stretch",
    "Text",
    "TimeLimitError",
    "Tokenizer",
    "Trace",
    "Transaction",
    "TransactionError",
    "Updated",
    "Watched",
    "Which",
    "connect",
    "open",
    "read_patterns",
]
