import socket
import subprocess
import sys
import time

import pytest
from tokenizers import ByteLevelBPETokenizer

import suffixd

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
    trained = ByteLevelBPETokenizer()
    trained.train_from_iterator([PROSE] * 3, vocab_size=300, show_progress=False)
    trained.enable_truncation(4)
    trained.enable_padding(length=9)
    return trained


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
