"""Commands that we suggest, quoted so that they can be pasted.

Double quotes mean the same to sh, cmd.exe and PowerShell, so they are used wherever they are enough: a command that
a Linux runner prints may be pasted on Windows. The rest is quoted for this machine's shell.
"""

import os
import re
import shlex
from collections.abc import Iterable

WINDOWS = os.name == "nt"


def quote(word: object) -> str:
    """One argument."""
    text = str(word)
    if re.fullmatch(r"[\w+=:./\\-]+" if WINDOWS else r"[\w+=:./-]+", text):
        return text
    if WINDOWS:
        return "^%".join(map(_for_cmd, text.split("%")))  # cmd.exe expands %NAME% even inside quotes
    return shlex.quote(text) if re.search(r'["$`\\!]', text) else f'"{text}"'


def _for_cmd(text: str) -> str:
    """A program's C runtime halves the backslashes before a quote, and reads two quotes as one."""
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", text).replace('"', '""') + '"'


def join(words: Iterable[object]) -> str:
    """A command line."""
    return " ".join(map(quote, words))
