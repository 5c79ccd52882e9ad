"""Files of patterns, read as the verbs read them."""

from . import _native
from .loading import Path
from .progress import OnNote, print_note


def read_patterns(
    path: Path,
    *,
    format: str = "auto",
    text_field: str | None = None,
    encoding: str | None = None,
    keep_spaces: bool = False,
    on_note: OnNote | None = print_note,
) -> list[str | list[int]]:
    """The patterns of a file of lines, FASTA, FASTQ, JSON or Parquet, or with `text_field` of a table.

    They are in the file's order, as `Text.count_many` takes them.
    """
    patterns, notes = _native.read_patterns(path, format, text_field, None, encoding, keep_spaces)
    if on_note is not None:
        for note in notes:
            on_note(note)
    return [text if ids is None else ids for text, ids, _ in patterns]
