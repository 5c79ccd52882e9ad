import contextlib
import json
import socket
import subprocess
import sys
import time
import warnings

import pytest
from tokenizers import Padding, Regex, Tokenizer, Truncation, decoders, models, pre_tokenizers

import suffixd
from suffixd.dask import ShardedText, local_client

PROSE = "the cat sat on the mat, and the dog sat on the cat. Ünïcödé <b>bold</b> costs $5 & $6"


def wait_until(is_so, what):
    deadline = time.monotonic() + 120
    while not is_so():
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.01)


def python(code, cwd):
    """The output of a script that must succeed."""
    done = subprocess.run([sys.executable, "-c", code], cwd=cwd, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="session")
def tokenizer():
    """Byte-level, as GPT-2's is, and with settings that would cut and pad every text."""
    # A byte that does not print stands for a character from U+0100 on.
    printing = [*range(33, 127), *range(161, 173), *range(174, 256)]
    alphabet = [chr(code) for code in [*printing, *range(256, 512 - len(printing))]]
    merges = [
        (word[:end], word[end]) for word in ["Ġthe", "Ġcat", "Ġsat", "Ġon"] for end in range(1, len(word))
    ]
    vocabulary = {token: id for id, token in enumerate(alphabet + ["".join(pair) for pair in merges])}
    made = Tokenizer(models.BPE(vocabulary, merges, byte_level=True))
    made.pre_tokenizer = pre_tokenizers.Split(Regex(r" ?\p{L}+| ?[^\s\p{L}]+|\s+(?!\S)|\s+"))
    made.decoder = decoders.ByteLevel()
    made.truncation, made.padding = Truncation(4), Padding(length=9)
    return made


@pytest.fixture
def daemon(tmp_path):
    """The socket of a daemon that the package's own command runs."""
    process = subprocess.Popen([sys.executable, "-m", "suffixd", "--data", tmp_path / "data", "serve"])
    path = tmp_path / "data" / "suffixd.sock"

    def listens():
        with socket.socket(socket.AF_UNIX) as probe:
            return probe.connect_ex(str(path)) == 0

    try:
        wait_until(listens, "the daemon listens")
        yield path
    finally:
        process.terminate()
        assert process.wait(60) == 0


@pytest.fixture(params=["embedded", "client"])
def db(request, tmp_path):
    if request.param == "client":
        request.getfixturevalue("daemon")
    with suffixd.open(tmp_path / "data", on_note=None) as database:
        assert database.is_embedded == (request.param == "embedded")
        yield database


@pytest.fixture(scope="module")
def clusters():
    with contextlib.ExitStack() as stack:
        yield stack, [stack.enter_context(local_client(2))]


@pytest.fixture
def client(clusters):
    """The module's own, unless Dask has not brought back a worker that an earlier test has killed."""
    stack, clients = clusters
    try:
        clients[-1].wait_for_workers(2, timeout=30)
    except TimeoutError:
        warnings.warn("a worker has not come back, so this test gets a new cluster", stacklevel=1)
        clients.append(stack.enter_context(local_client(2)))
    return clients[-1]


def write_shard_files(folder, documents, files=3):
    folder.mkdir()
    for number in range(files):
        lines = (
            json.dumps({"id": name, "text": text}) for name, text in list(documents.items())[number::files]
        )
        (folder / f"{number}.jsonl").write_text("\n".join(lines))
    return sorted(map(str, folder.iterdir()))


def load_shards(client, tmp_path, count=40, **options):
    documents = {f"d{number}": f"<{number}> text" for number in range(count)}
    files = write_shard_files(tmp_path / "files", documents)
    return ShardedText.load(client, tmp_path / "corpus", files, on_note=None, **{"shards": 4} | options)


def holds_secret(folder):
    return any(b"SECRET" in file.read_bytes() for file in folder.rglob("*") if file.is_file())
