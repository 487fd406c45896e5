"""Dates and clock times as text."""

import re
from datetime import date
from typing import NamedTuple

DAY, HOUR = 86400, 3600  # s
# English, German, French, Spanish, Portuguese and Dutch, by their first letters.
_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan jän ene", "feb fév fev", "mar mär mrz mrt maa", "apr avr abr", "may mai mei", "jun juin", "jul juil",
            "aug aoû aou ago", "sep set", "oct okt out", "nov", "dec dez déc dic",
        ),
        1,
    )
    for name in names.split()
}  # fmt: skip
_CLOCK = re.compile(
    r"(?:^|[ T,_]+)(\d{1,5}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([AP]M)? ?(Z|UTC|GMT)?(?:([-+]\d\d):?(\d\d)?)?$",
    re.IGNORECASE,
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? |d-)?"
_DATES = [
    re.compile(_WEEKDAY + pattern, re.IGNORECASE)
    for pattern in (
        r"(?P<y>\d{4})[-/.年] ?(?P<m>\d\d?)[-/.月] ?(?P<d>\d\d?)[.日]?",
        r"(?P<y>(?:19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)",
        r"(?P<d>\d\d?)\. ?(?P<m>\d\d?)\. ?(?P<y>\d{4}|\d\d)",
        r"(?P<d>\d\d?)(?P<either>[-/])(?P<m>\d\d?)[-/](?P<y>\d{4}|\d\d)",
        r"(?P<d>\d\d?)\.?[-/ ]?(?P<m>[^\W\d]{3,9})\.?[-/ ]?(?P<y>\d{4}|\d\d)",
        r"(?P<m>[^\W\d]{3,9})\.?[- ](?P<d>\d\d?),?[- ](?P<y>\d{4})",
        r"(?P<d>\d\d?) de (?P<m>[^\W\d]{3,10}) de (?P<y>\d{4})",
        r"(?P<y>\d{4})[- ](?P<m>[^\W\d]{3,9})[- ](?P<d>\d\d?)",
    )
]


class Day(NamedTuple):
    year: int
    month: int
    day: int
    either: bool  # written like 01/02/2024 and read day first, though it may be month first

    def number(self, month_first: bool = False) -> int | None:
        """Days since 1970, or None if there is no such date."""
        month, day = (self.day, self.month) if self.either and month_first else (self.month, self.day)
        if not 1899 <= self.year <= 2200:
            return None
        try:
            return (date(self.year, month, day) - date(1970, 1, 1)).days
        except ValueError:
            return None


class Clock(NamedTuple):
    seconds: float
    offset: float | None  # seconds ahead of UTC, if stated


def split_stamp(text: str) -> tuple[str, str]:
    """The date and the clock time of a timestamp; either may be empty."""
    colon = text.find(":")
    if colon < 0:
        return text, ""
    day = text[:colon].rstrip("0123456789")
    return day.rstrip(" T,_"), text[len(day) :]


def month_number(name: str) -> int | None:
    return _MONTHS.get(name[:3].lower()) or _MONTHS.get(name[:4].lower())


def parse_day(text: str) -> Day | None:
    for pattern in _DATES:
        if match := pattern.fullmatch(text):
            year, month = int(match["y"]), match["m"]
            number = int(month) if month.isdecimal() else month_number(month)
            year += 0 if year >= 100 else 2000 if year < 70 else 1900
            return None if number is None else Day(year, number, int(match["d"]), "either" in match.groupdict())
    return None


def parse_clock(text: str) -> Clock | None:
    if not text:
        return Clock(0.0, None)
    if not (match := _CLOCK.fullmatch(text)):
        return None
    hours, minutes, seconds, half, utc, ahead, ahead_minutes = match.groups("")
    hour, second = int(hours), float(seconds.replace(",", ".") or 0)
    if int(minutes) > 59 or second > 60 or (half and hour > 12):
        return None
    if half:
        hour = hour % 12 + 12 * (half.upper() == "PM")
    offset = 0.0 if utc else None
    if ahead:
        offset = 3600.0 * int(ahead) + 60 * int(ahead[0] + (ahead_minutes or "0"))
    return Clock(3600 * hour + 60 * int(minutes) + second, offset)


def looks_like_time(text: str) -> bool:
    day, clock = split_stamp(text)
    return bool(text) and (not day or parse_day(day) is not None) and parse_clock(clock) is not None
