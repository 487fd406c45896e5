from tests.public_surface import offered, recorded


def test_all_that_a_release_offered_is_still_there():
    assert sorted(recorded() - offered()) == []
