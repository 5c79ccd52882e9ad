"""The exceptions. Each is a `suffixd.Error`, and also the built-in one that comes closest."""


class Error(Exception):
    """Any failure of suffixd. A change that fails has changed nothing.

    Each attribute is None unless the failure is about such a value.
    """

    #: The key that is missing, or that exists already.
    key: str | None = None
    #: The name that no document has.
    document: str | None = None
    #: The text's version, where another was required; or the oldest that history has.
    version: int | None = None
    #: The length of the text or the document that something lies outside of.
    length: int | None = None
    #: The setting that does not allow it.
    setting: str | None = None
    #: The step of a transaction that has failed, from 1. Its own error is the `__cause__`.
    step: int | None = None
    #: The fields that no document has.
    fields: list[str] | None = None
    #: The tags that hold what a purge was to remove.
    tags: list[str] | None = None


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


class InternalError(RequestError):
    """suffixd has failed within itself. That is a fault of its own, whatever the call was."""


class ForkError(Error, RuntimeError):
    """A forked child has used what only its parent can."""


class ShardError(Error):
    """A shard of a `ShardedText` could not be reached, so there is no answer."""


class InexactError(RequestError):
    """The question has no exact answer over shards."""
