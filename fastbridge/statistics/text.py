"""Figures and tables as text."""

import math
from collections.abc import Sequence


def to_error(value: float, error: float) -> str:
    """`value`, down to the second digit of its error."""
    if not (value and 0 < error < math.inf):
        return f"{value:.7g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return f"{value:#.{min(max(digits, 2), 15)}g}".removesuffix(".")


def align(rows: Sequence[Sequence[str]]) -> list[str]:
    """Lines with the first column to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]
