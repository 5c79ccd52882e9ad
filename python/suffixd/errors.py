"""The exceptions. Each is a `suffixd.Error`, and also the built-in one that comes closest."""

import re


class Error(Exception):
    """Any failure of suffixd. A change that fails has changed nothing."""


class RequestError(Error, ValueError):
    """The call is malformed, or a file is."""


class NotFoundError(Error, KeyError):
    """No text has that key, or no document that name."""

    __str__ = Exception.__str__


class RangeError(Error, IndexError, ValueError):
    """An offset, a length or a rank lies outside the text, or an id does not fit its width."""


class ConflictError(Error):
    """The key exists already, or the text is at another version."""


class TransactionError(Error):
    """A step of a transaction has failed, so all of it was discarded."""


class LimitError(Error):
    """Something is larger than a setting allows."""


class TimeLimitError(Error, TimeoutError):
    """A query took longer than `max_query_seconds`, or another process kept the directory too long."""


class CorruptError(Error):
    """Stored data has failed a check, and could not be mended."""


class StorageError(Error, OSError):
    """The disk or the daemon's socket has failed, or the database has been closed."""


class ForkError(Error, RuntimeError):
    """A forked child has used what only its parent can."""


class ShardError(Error):
    """A shard of a `ShardedText` could not be reached, so there is no answer."""


class InexactError(RequestError):
    """The question has no exact answer over shards."""


_FLAG = re.compile(
    r"'[^']*'|(?<![\w/-])--(format (?:raw|fasta|fastq|jsonl?|lines|parquet|u16|npy)\b|[a-z][a-z-]+)"
)
_MODES = ("replace", "append", "update")
_SWITCHES = ("skip-bad", "no-ignore", "keep-case", "unpack", "degenerate", "skip-absent", "skip-symbolic")


def _as_argument(found: re.Match[str]) -> str:
    flag = found[1]
    if flag is None:
        return found[0]
    if flag in _MODES:
        return f'mode="{flag}"'
    name, _, value = flag.replace("-", "_").partition(" ")
    if flag in _SWITCHES:
        return f"{name}=True"
    return f'{name}="{value}"' if value else f"{name}="


def in_python_terms(sentence: str) -> str:
    """The library's advice names the command's flags, which here are keyword arguments."""
    return _FLAG.sub(_as_argument, sentence)


def make(name: str, message: str) -> Error:
    """The exception that the native half raises."""
    error: Error = globals()[name](in_python_terms(message))
    return error
