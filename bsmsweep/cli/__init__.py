"""The `bsmsweep` command. Modules here parse and print; they import the rest only when a command runs."""

import io
import sys


def main() -> None:
    from bsmsweep.cli.app import run

    for stream in (sys.stdout, sys.stderr):  # a name that the terminal cannot show must not end the command
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    sys.exit(run(sys.argv[1:]))
