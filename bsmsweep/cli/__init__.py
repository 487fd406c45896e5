"""The `bsmsweep` command. Modules here parse and print; they import the rest only when a command runs."""

import sys


def main() -> None:
    from bsmsweep.cli.app import run

    sys.exit(run(sys.argv[1:]))
