"""The package as a guest: threads, Ctrl-C, forks, its command, and its stubs."""

import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from conftest import python

import suffixd


def test_other_threads_run_during_a_call(db):
    bases = np.random.default_rng(1).integers(4, size=1_000_000, dtype=np.uint8).tobytes()
    is_calling, seen = threading.Event(), []

    def watch():
        is_calling.wait()
        seen.append("t" in db)

    watcher = threading.Thread(target=watch)
    watcher.start()
    interval = sys.getswitchinterval()
    # The watcher now gets the GIL only if the call lets go of it.
    sys.setswitchinterval(100)
    try:
        is_calling.set()
        db.create("t", bases)
    finally:
        sys.setswitchinterval(interval)
    watcher.join()
    assert seen == [False]


@pytest.mark.parametrize("is_client", [False, True])
def test_ctrl_c_ends_a_load_and_a_query(request, tmp_path, is_client):
    if is_client:
        request.getfixturevalue("daemon")
    # The signal comes again and again, and counts only in the midst of a call of the native half.
    script = """
import signal, numpy as np, suffixd
def interrupted(call):
    def handler(*ignored):
        handled.append(1)
        if len(handled) == 3:
            raise KeyboardInterrupt
    handled = []
    signal.signal(signal.SIGALRM, handler)
    signal.setitimer(signal.ITIMER_REAL, 0.01, 0.005)
    try:
        call()
    except KeyboardInterrupt:
        return True
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
db = suffixd.open("data")
runs = db.create("runs", b"a" * 200_000)
print(interrupted(lambda: runs.approximate(b"a" * 50_000, 25_000, edits=True)), runs.count("aa"))
bases = np.random.default_rng(1).integers(4, size=20_000_000, dtype=np.uint8).tobytes()
print(interrupted(lambda: db.create("big", bases)), "big" in db)
"""
    assert python(script, tmp_path) == "True 199999\nTrue False\n"


def test_a_forked_child_is_refused_and_harms_nothing(tmp_path, daemon):
    script = f"""
import os, sys, suffixd
db, client = suffixd.open("own"), suffixd.connect({str(daemon)!r})
book, served = db.create("book", "banana"), client.create("served", "an").snapshot()
reader, writer = os.pipe()
if os.fork() == 0:
    for call in (lambda: book.count("an"), lambda: served.count("an"), db.keys, lambda: suffixd.open("new")):
        try:
            call()
        except suffixd.ForkError:
            print("refused")
    print(suffixd.open("data")["served"].count("an"), flush=True)
    db.close()
    del db, client, book, served
    os.read(reader, 1)
    sys.exit()
book.append("n")
db.close()
# The child lives still, and has the lock's file open.
with suffixd.open("own", max_wait=5) as again:
    count = again["book"].count("an")
os.write(writer, b"!")
print(os.wait()[1], count, served.count("an"))
"""
    assert python(script, tmp_path) == "refused\n" * 4 + "1\n0 3 1\n"


def test_a_change_outlasts_a_process_that_never_closes(tmp_path):
    python(
        "import os, suffixd; db = suffixd.open('data'); db.create('t', 'ab').append('c'); os._exit(0)",
        tmp_path,
    )
    python("import suffixd; text = suffixd.open('data')['t']; text.append('d')", tmp_path)
    with suffixd.open(tmp_path / "data") as db:
        text = db["t"]
        assert text.read() == b"abcd"
    with pytest.raises(suffixd.StorageError, match="closed"):
        text.count("a")


def test_the_wheel_brings_the_command(tmp_path):
    command = [Path(sys.executable).with_name("suffixd"), "--data", tmp_path]
    loaded = subprocess.run([*command, "load", "fruit", "-"], input=b"banana", capture_output=True)
    assert (loaded.returncode, loaded.stdout) == (0, b"fruit\t6\t1\n")
    assert subprocess.run([*command, "count", "missing", "a"], capture_output=True).returncode == 1
    assert python("import sys, suffixd.__main__; print('numpy' in sys.modules)", tmp_path) == "False\n"


def test_the_stub_is_true_and_all_that_is_public_has_a_docstring(tmp_path):
    checked = subprocess.run(
        [sys.executable, "-m", "mypy.stubtest", "suffixd._native"], cwd=tmp_path, capture_output=True
    )
    assert checked.returncode == 0, checked.stdout.decode()
    assert all(getattr(suffixd, name).__doc__ for name in suffixd.__all__)
    for kind in (suffixd.Database, suffixd.Text, suffixd.Transaction, suffixd.Tokenizer):
        assert [name for name in dir(kind) if name[0] != "_" and not getattr(kind, name).__doc__] == []
