"""What a controller must know of the rest of its scenario."""

from typing import NamedTuple


class Surroundings(NamedTuple):
    scale: float = 1.0  # the plant's design flow over BSM1's
    tanks: int = 5
    recycled_from: int = 5  # a tank's number
    timed: tuple[str, ...] = ()  # the handles and set points that follow a timetable
    failing: tuple[str, ...] = ()  # the handles whose actuator has a fault
