"""The first inputs of `python -m tests.fuzzing`."""

from collections import Counter

import pytest

from bsmsweep import InputError
from tests import fuzzing


@pytest.mark.parametrize(("target", "inputs"), [("table", 100), ("spec", 600), ("where", 2000)])
def test_damaged_input_is_read_or_refused(target, inputs):
    counts = Counter(fuzzing.outcome(target, seed) for seed in range(inputs))
    assert min(counts["read"], counts["refused"]) > inputs / 20


def test_a_long_chain_of_comparisons_is_refused_at_once():
    with pytest.raises(InputError, match="Cannot read the condition"):
        fuzzing.read_where(("1 < " * 60 + "eqi" + " < 2" * 60).encode())
