"""Which shards a corpus has, and which of them owns a name.

A name is hashed to 32 bits, and each shard owns a stretch of those. A shard is added by cutting one
stretch in two, so no other shard changes.
"""

import bisect
import contextlib
import fcntl
import hashlib
import itertools
import json
import os
import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..errors import ConflictError, CorruptError, NotFoundError, ShardError
from ..symbols import Name, name_bytes

FORMAT = 1
FILE = "manifest.json"
#: It lists the loads that have begun here and have not ended, so that their shards are known to be unused.
UNFINISHED = "unfinished.json"
HASHES = 1 << 32
_LOCK_PAUSE_SECONDS = 0.02
_SHARD = re.compile(r"shard-([0-9a-f]{8})-([0-9a-f]{8})-([0-9a-f]{8})")


@dataclass(frozen=True, order=True)
class Shard:
    """It owns the hashes from `first` to `last`. `corpus` tells it from those of another load."""

    first: int
    last: int
    corpus: str

    @property
    def name(self) -> str:
        """That of its data directory."""
        return f"shard-{self.corpus}-{self.first:08x}-{self.last:08x}"

    @staticmethod
    def named(name: str) -> "Shard | None":
        found = _SHARD.fullmatch(name)
        return None if found is None else Shard(int(found[2], 16), int(found[3], 16), found[1])

    def halves(self) -> list["Shard"]:
        middle = (self.first + self.last) // 2
        return [Shard(self.first, middle, self.corpus), Shard(middle + 1, self.last, self.corpus)]

    def lies_in(self, other: "Shard") -> bool:
        return other.first <= self.first and self.last <= other.last


def even_shards(corpus: str, count: int) -> list[Shard]:
    return [Shard(HASHES * n // count, HASHES * (n + 1) // count - 1, corpus) for n in range(count)]


def hash_of(name: Name) -> int:
    """A load renames a second `x` to `x#2`, so such endings do not count."""
    stem, mark, ending = (whole := name_bytes(name)).rpartition(b"#")
    while mark and ending.isdigit():
        stem, mark, ending = (whole := stem).rpartition(b"#")
    return int.from_bytes(hashlib.blake2b(whole, digest_size=4).digest())


def owner(shards: Sequence[Shard], name: Name) -> Shard | None:
    """The shards are in order. None if the name belongs to one that is not among them."""
    hashed = hash_of(name)
    shard = shards[bisect.bisect_right(shards, hashed, key=lambda it: it.first) - 1]
    return shard if shard.first <= hashed <= shard.last else None


def read(folder: Path) -> list[Shard]:
    path = folder / FILE
    try:
        fields = json.loads(path.read_bytes())
        if fields["format"] > FORMAT:
            raise ConflictError(f"{path} has format {fields['format']}; use a newer suffixd")
        listed = [Shard.named(name) for name in fields["shards"]]
    except FileNotFoundError:
        raise NotFoundError(f"{folder} has no {FILE}; if a load was interrupted, start it again") from None
    except (ValueError, KeyError, TypeError) as cause:
        raise CorruptError(f"{path} is not a manifest: {cause!r}") from None
    shards = sorted(shard for shard in listed if shard is not None)
    starts = [shard.first for shard in shards] + [HASHES]
    ends = [0] + [shard.last + 1 for shard in shards]
    if (
        len(shards) < len(listed)
        or starts != ends
        or any(a.corpus != b.corpus for a, b in itertools.pairwise(shards))
    ):
        raise CorruptError(f"the shards in {path} are not those of one whole corpus")
    return shards


def write(folder: Path, shards: Sequence[Shard]) -> None:
    fields = {"format": FORMAT, "shards": [shard.name for shard in sorted(shards)]}
    write_whole(folder / FILE, json.dumps(fields, indent=2).encode() + b"\n")


def note_unfinished(folder: Path, corpus: str) -> set[str]:
    """Returns all such loads."""
    path = folder / UNFINISHED
    loads = {corpus, *(json.loads(path.read_bytes()) if path.exists() else ())}
    write_whole(path, json.dumps(sorted(loads)).encode() + b"\n")
    return loads


def finish(folder: Path, shards: Sequence[Shard]) -> None:
    # First, so that a corpus which is in use is never listed there.
    (folder / UNFINISHED).unlink(missing_ok=True)
    sync_folder(folder)
    write(folder, shards)


def note_split(folder: Path, shard: Shard, patience: float) -> None:
    with locked(folder, patience):
        shards = read(folder)
        if shard in shards:
            write(folder, [other for other in shards if other != shard] + shard.halves())


@contextlib.contextmanager
def locked(folder: Path, patience: float) -> Iterator[None]:
    """Keeps out the other clients that would change the manifest."""
    with (folder / "manifest.lock").open("a") as file:
        deadline = time.monotonic() + patience
        while True:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    raise ShardError(f"another client is loading into {folder}, or changing it") from None
                time.sleep(_LOCK_PAUSE_SECONDS)
        try:
            yield
        finally:
            fcntl.flock(file, fcntl.LOCK_UN)


def write_whole(path: Path, content: bytes) -> None:
    """The file appears whole and durable, or not at all."""
    partial = path.with_name(f"{path.name}.{os.urandom(4).hex()}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
