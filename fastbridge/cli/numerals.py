"""Numbers and dates as spreadsheets write them."""

import contextlib
import functools
import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, time
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

MARKS = ".,"

_UNIT = r"(?:[A-Z]{0,2}[$¢-¥₠-₿]|[A-Z]{3})"
_PLAIN = {0x2212: "-", 0x2013: "-"} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}
# Dates, with a space for whatever separates their parts; then a time of day, if any.
_DATE = re.compile(
    r"(\d{4}|\d\d?|[A-Za-z]{3,9})([-./ ])(\d\d?|[A-Za-z]{3,9}),?\2(\d{4}|\d\d?)(?:[ T](\d.*))?"
)
_ORDERS = ["%d %m %Y", "%m %d %Y", "%Y %m %d", "%d %m %y", "%m %d %y"]
_ORDERS += ["%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"]


class Numeral(NamedTuple):
    value: float
    prefix: str  # A currency.
    suffix: str  # A currency, a unit or %. None of them changes the value.
    group: str  # What separates the thousands.
    places: int

    @property
    def unit(self) -> str:
        return self.prefix.strip() + self.suffix.strip()


@functools.cache
def _pattern(mark: str) -> re.Pattern[str]:
    group = rf"(?P<group>[{MARKS.replace(mark, '')}'’ \xa0\u2009\u202f])"
    grouped = rf"[1-9]\d{{0,2}}{group}(?:\d{{2,3}}(?P=group))*\d{{3}}"
    return re.compile(
        rf"(?P<sign>[-+(]?)(?P<prefix>{_UNIT}\s?|)(?P<inner>[-(]?)(?=[{mark}]?\d)"
        rf"(?P<whole>{grouped}|\d*)(?:[{mark}](?P<fraction>\d*))?(?P<power>[eE][-+]?\d+|)"
        rf"(?P<suffix>\s?(?:%|{_UNIT}|°[CF]?)|\s[^\W\d_]+|)(?P<close>[-)]?)"
    )


def read(cell: str, mark: str) -> Numeral | None:
    """The number in a cell, if it is one with this decimal mark."""
    whole, _, fraction = cell.removeprefix("-").partition(mark)
    if whole.isdecimal() and (fraction.isdecimal() or not fraction):  # The usual case, quickly.
        return Numeral(float(cell.replace(mark, ".")), "", "", "", len(fraction))
    cell = cell.translate(_PLAIN)
    if re.fullmatch(r"[-+]?(inf|infinity|∞)", cell, re.IGNORECASE):
        return Numeral(float(cell.replace("∞", "inf")), "", "", "", 0)
    found = _pattern(mark).fullmatch(cell)
    if not found or (signs := found["sign"] + found["inner"] + found["close"]) not in (
        ("", "+", "-", "()")
    ):
        return None
    group, fraction = found["group"] or "", found["fraction"] or ""
    size = float(f"0{found['whole'].replace(group, '')}.{fraction}{found['power']}")
    value = size if signs in ("", "+") else -size
    return Numeral(value, found["prefix"], found["suffix"], group, len(fraction))


def writer(known: Sequence[Numeral], mark: str) -> Callable[[float], str]:
    """Writes numbers as the known ones are written, with all the digits that they have."""
    group = max(each.group for each in known)
    places = min(each.places for each in known)
    model = max(known, key=lambda each: each.unit)

    def write(value: float) -> str:
        whole, _, fraction = f"{Decimal(repr(abs(value))):,f}".partition(".")
        fraction = fraction.rstrip("0").ljust(places, "0")
        digits = whole.replace(",", group) + (mark + fraction if fraction else "")
        return "-" * (value < 0) + model.prefix + digits + model.suffix

    return write


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell)) and not any(read(cell, mark) for mark in MARKS)


def _moment(cell: str, order: str) -> datetime:
    found = _DATE.fullmatch(cell)
    if not found or (found[2] == "." and order.startswith("%m")):
        raise ValueError(cell)
    day = datetime.strptime(" ".join(found.group(1, 3, 4)), order)
    clock, _, half = re.sub(r"^(?=\d:)", "0", found[5] or "00").upper().partition(" ")
    if half in ("AM", "PM"):
        clock, half = f"{int(clock[:2]) % 12 + 12 * (half == 'PM'):02}{clock[2:]}", ""
    moment = datetime.combine(day, time.fromisoformat(clock + half.removeprefix("UTC")))
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def days(cells: Sequence[str]) -> list[list[float]]:
    """Each way to read the cells as dates, in days from the first. Those in order are preferred."""
    found = []
    for order in _ORDERS:
        with contextlib.suppress(ValueError):
            moments = [_moment(cell, order) for cell in cells]
            found.append([(each - moments[0]).total_seconds() / 86_400 for each in moments])
    ordered = [each for each in found if len({a < b for a, b in pairwise(each)}) == 1]
    return ordered or found[:1]
