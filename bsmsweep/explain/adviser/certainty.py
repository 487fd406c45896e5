"""Certainty factors: whole numbers from -100 (surely not) to 100 (surely), section 2.2.2.7."""

BELIEVED = 20  # a conclusion that is less certain than this is not reported


def _rounded(numerator: int, denominator: int) -> int:
    """The equations add half the divisor, away from zero, so that integer division rounds."""
    size = (abs(numerator) + denominator // 2) // denominator
    return size if numerator >= 0 else -size


def of_rule(premises: list[int], conclusion: int) -> int:
    """Equation 2-41. Premises joined by AND are as certain as the weakest."""
    return _rounded(min(premises) * conclusion, 100)


def combined(previous: int, rule: int) -> int:
    """Equations 2-45 to 2-48: the certainty of a conclusion after one more rule has spoken."""
    if previous >= 0 and rule >= 0:
        return previous + _rounded(rule * (100 - previous), 100)
    if previous < 0 and rule < 0:
        return previous + _rounded(rule * (100 + previous), 100)
    if previous + rule == 0:
        return 0
    return _rounded((previous + rule) * 100, 100 - min(abs(previous), abs(rule)))
