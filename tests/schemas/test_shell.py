import re
import subprocess

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from bsmsweep.schemas import shell

WORDS = st.lists(st.text("ab \\\"'%$`!&|<>^(),;=*~#@{}ü", max_size=8), min_size=1, max_size=4)


def through_cmd(line):
    """What cmd.exe hands to a program. It expands variables first, and then reads quotes and carets."""
    line = re.sub(r"%[ab]+%", "EXPANDED", line)
    passed, quoted, characters = "", False, iter(line)
    for character in characters:
        quoted ^= character == '"'
        assert quoted or character not in "&|<>"
        passed += next(characters) if character == "^" and not quoted else character
    return passed


def through_c_runtime(line):
    """By Microsoft's rules for parsing a C program's arguments."""
    words, word, quoted = [], None, False
    while line:
        if found := re.match(r'(\\*)"', line):
            pairs, odd = divmod(len(found[1]), 2)
            word, line = (word or "") + "\\" * pairs, line[found.end() :]
            if odd:
                word += '"'
            elif quoted and line.startswith('"'):
                word, line = word + '"', line[1:]
            else:
                quoted = not quoted
        elif line[0] == " " and not quoted:
            words, word, line = words + [word] * (word is not None), None, line[1:]
        else:
            word, line = (word or "") + line[0], line[1:]
    return words + [word] * (word is not None)


@given(WORDS)
def test_sh_gets_the_words_back(words):
    line = shell.join(["printf", r"%s\0", *words])
    assert subprocess.run(["sh", "-c", line], capture_output=True, text=True).stdout.split("\0")[:-1] == words


@given(WORDS)
@example(["C:\\My Plant\\", "%a%", 'say "a & b"', ""])
def test_cmd_gets_the_words_back(words):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shell, "WINDOWS", True)
        assert through_c_runtime(through_cmd(shell.join(words))) == words


@pytest.mark.parametrize("windows", [False, True])
def test_usual_commands_are_the_same_everywhere(windows, monkeypatch):
    monkeypatch.setattr(shell, "WINDOWS", windows)
    words = ["bsmsweep", "rank", "my plant.zarr", "--where", "worst(s_nh_mean) < 4", "--top", 3]
    assert shell.join(words) == 'bsmsweep rank "my plant.zarr" --where "worst(s_nh_mean) < 4" --top 3'
