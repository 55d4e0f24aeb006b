"""The ``epsade`` command."""

import signal
import sys

from . import _native


def main() -> None:
    """Run the command with this process's arguments, and exit with its status."""
    # The command handles Ctrl-C itself; Python's handler would only delay it.
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.command(["epsade", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
