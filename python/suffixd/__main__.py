"""The `suffixd` command."""

import signal
import sys

from . import _native


def main() -> int:
    """Runs the command line, and returns its exit status."""
    # Python would only note a Ctrl-C, and act on it once the command had ended.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    program = "suffixd" if sys.argv[0].endswith(".py") else sys.argv[0]
    return _native.command_line([program, *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
