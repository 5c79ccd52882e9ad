"""Every line of the Python walk-throughs, with the output that they show."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
RUN = """
import doctest, sys
if __name__ == "__main__":
    failed, attempted = doctest.testfile("guide.txt", module_relative=False)
    sys.exit(failed > 0 or attempted < 4)
"""


def follow(guide, python, folder):
    blocks = (CHECKOUT / guide).read_text().split("```")[1::2]
    (folder / "guide.txt").write_text(
        "\n".join(it.removeprefix("pycon") for it in blocks if it.startswith("pycon"))
    )
    (folder / "run.py").write_text(RUN)
    done = subprocess.run([python, "run.py"], cwd=folder, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    "guide", ["README.md", "docs/drafts.md", "docs/guides/tokens.md", "docs/guides/shards.md"]
)
def test_walk_through(guide, tmp_path):
    follow(guide, sys.executable, tmp_path)


@pytest.mark.outside
def test_pip_installs_what_is_committed_from_a_git_url(tmp_path):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    python = tmp_path / "venv" / "bin" / "python"
    # It shares the dependencies that the tests have built.
    build = {
        "CARGO_TARGET_DIR": str(CHECKOUT / "target"),
        "MATURIN_PEP517_ARGS": "--profile dev",
        "CARGO_PROFILE_DEV_OPT_LEVEL": "0",
    }
    install = [python, "-m", "pip", "install", "--quiet", f"git+file://{CHECKOUT}", "huggingface_hub"]
    subprocess.run(install, env=os.environ | build, check=True)
    follow("docs/guides/tokens.md", python, tmp_path)
