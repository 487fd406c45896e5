"""A few sweeps of benchmarks/query/wrong_advice.py."""

import pytest

from benchmarks.query.wrong_advice import ALLOWED, FAMILIES, hunt


@pytest.mark.long
@pytest.mark.parametrize("index", range(len(FAMILIES)), ids=[family.__name__ for family in FAMILIES])
def test_the_recommendation_holds_after_years(index):
    found = hunt(seed=2, index=index)
    assert not found.wrong
    assert not found.needless
    assert found.warned or found.error < ALLOWED
