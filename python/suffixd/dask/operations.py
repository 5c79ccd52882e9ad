"""What is done to one shard, on its worker. Each of these is safe to repeat."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ..edits import Edit
from ..errors import NotFoundError, RangeError, RequestError, TransactionError
from ..loading import LoadOptions, Named
from ..progress import Progress
from ..symbols import Numbers
from ..text import Text
from .holding import CORPUS, RECEIPTS, RETIRED, Held, SplitError, open_shard, remove_folder
from .manifest import Shard, owner

#: When the receipts reach this many bytes, the older half goes. That leaves the last 30,000.
_MOST_RECEIPT_BYTES = 1 << 20


class Lacking(NamedTuple):
    """The answer of a shard none of whose documents has some field. Only all shards together can refuse."""

    result: Any
    #: None if it has no documents at all.
    refusal: RequestError | None


def _answer(text: Text, method: str, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    result = getattr(text, method)(*arguments, **options)
    return list(result) if isinstance(result, Iterator) else result


def ask(held: Held, method: str, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    try:
        result = _answer(held.text, method, arguments, options)
    except RequestError as refusal:
        if not refusal.fields:
            raise
        sparse = Text(held.text.key, held.text._native.sparse())
        return Lacking(_answer(sparse, method, arguments, options), refusal)
    names_fields = options.get("where") is not None or method == "_count_by"
    return Lacking(result, None) if names_fields and not held.text.info().documents else result


def export(held: Held, folder: Path, what: str, where: str | None) -> Any:
    path = folder / f"{held.shard.name}.{what}"
    folder.mkdir(parents=True, exist_ok=True)
    done = ask(held, "export", (path, what), {"where": where})
    return done._replace(result=path) if isinstance(done, Lacking) else path


def count_joined(held: Held, patterns: bytes, lengths: bytes) -> Numbers:
    return held.text._native.count_joined(patterns, lengths)


def tokenizer(held: Held) -> Any:
    return held.text.tokenizer


def verify(held: Held) -> list[str]:
    return held.database.verify()


def change(held: Held, batch: str, edits: list[Edit], missing_ok: bool) -> None:
    """Makes the edits as one change, with a receipt for the batch, unless it has that receipt."""
    receipt = f"{batch};"
    with held.changing:
        if held.is_retired:
            raise SplitError
        receipts = held.database[RECEIPTS]
        if receipts.count(receipt):
            return
        if missing_ok:
            by_name = {edit.document: edit for edit in edits}
            edits = [edit for name, edit in by_name.items() if held.text.document(name or "")]
        transaction = held.database.transaction()
        transaction.edit(CORPUS, edits)
        transaction.edit(RECEIPTS, Edit.append(receipt))
        if len(receipts) > _MOST_RECEIPT_BYTES:
            transaction.edit(RECEIPTS, Edit.delete(0, _MOST_RECEIPT_BYTES // 2))
        try:
            transaction.commit()
        except TransactionError as discarded:
            cause = discarded.__cause__
            is_callers = isinstance(cause, NotFoundError | RangeError | RequestError)
            raise (cause if cause and is_callers else discarded) from None


def purge(held: Held) -> None:
    """A split that was cut off has left halves that nothing uses, and they hold what the shard held then."""
    with held.changing:
        if held.is_retired:
            raise SplitError
        for half in held.shard.halves() if held.shard.first < held.shard.last else ():
            remove_folder(held.path.with_name(half.name))
    held.text.purge()


def _documents_of(held: Held, half: Shard) -> Iterator[Named]:
    text = held.text.snapshot()
    own = (it for it in text.documents() if owner([half], it.name))
    return ((it.name, text.read(it.offset, it.length), text._native.record(it.name)) for it in own)


def split(held: Held, shards_per_worker: int) -> None:
    """Builds the two halves beside it. They count from the moment at which it is marked as retired."""
    with held.changing:
        if held.is_retired:
            raise SplitError
        info = held.text.info()
        options = LoadOptions(
            mode="replace",
            width=info.width,
            tokenizer=held.text.tokenizer,
            separator=info.separator,
            k=info.k if info.k_is_fixed else None,
            layout=info.layout_choice,
            fold=info.is_folded,
        )
        columns = [held.text._native.columns()]
        for half in held.shard.halves():
            with open_shard(held.path.with_name(half.name), shards_per_worker) as database:
                database._load_documents(
                    CORPUS, _documents_of(held, half), options, Progress(None), info.is_upper_case, columns
                )
                # A batch that was made here, and whose reply was lost, is sent to the halves next.
                database.create(RECEIPTS, held.database[RECEIPTS].read(), replace=True)
        held.database.create(RETIRED)
        held.is_retired = True
    raise SplitError
