"""Finding a table in a CSV file: its separator, its header, and which rows hold its data."""

import contextlib
import itertools
import re
import unicodedata
from collections import Counter
from typing import NamedTuple

from fastbridge.cli import numerals
from fastbridge.cli.records import SEPARATORS, Record, records

MISSING = re.compile(
    r"|n\.?/?a\.?|-?nan|null|none|nil|missing|<na>|\\n|#n/a|#n/d|#nv|[-–—.?]{1,3}", re.IGNORECASE
)

_TOTAL = re.compile(r"(grand )?(totals?|totale|sum|summe|gesamt|mean|average)\W*", re.IGNORECASE)
_COMMENT = re.compile(r"#(\s|$)|sep=|```")
_LABEL = re.compile(r"[^\s:]*\d\S*|\w+\W\d[\d\W]*")  # Such as -1.5, Q3 or Jan 2024.
_HEAD = re.compile(r"(?:[^\r\n]*[\r\n]*){,500}")  # The lines from which the layout is found.


class Layout(NamedTuple):
    separator: str  # Empty for one column.
    header: Record | None
    column: int  # The one that was asked for.
    width: int


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().lstrip("#\ufeff").split())


def _is_number(cell: str) -> bool:
    return any(numerals.read(cell, mark) for mark in numerals.MARKS)


def named(header: Record, name: str) -> int | None:
    """Case and spaces count only where they tell two headings apart."""
    found = [index for index, cell in enumerate(header.cells) if _folded(cell) == _folded(name)]
    found = [index for index in found if header.cells[index] == name] or found
    if len(found) > 1:
        raise ValueError(
            f"line {header.line} has {len(found)} columns named {name!r}; give the number of one, "
            f"{' or '.join(str(index + 1) for index in found)}"
        )
    return found[0] if found else None


def find_column(header: Record | None, width: int, name: str) -> int:
    """A column by its heading, or by its number from 1."""
    index = named(header, name) if header else None
    if index is None and name.isdecimal() and 1 <= int(name) <= width:
        index = int(name) - 1
    if index is None:
        shown = ", ".join(map(repr, header.cells[:20])) if header else "without a header"
        raise ValueError(
            f"no column is named {name!r}; the columns are {shown}, or by number 1 to {width}"
        )
    return index


def _splits(content: str) -> dict[str, list[Record]]:
    """The first rows by each separator that occurs, the one that splits most of them first."""
    declared = re.match(r'"?sep=(.)"?\s*?[\r\n]', content, re.IGNORECASE)
    head = next(_HEAD.finditer(content))[0]
    found: dict[str, list[Record]] = {}
    for separator in declared[1] if declared else [*SEPARATORS, ""]:
        rows = found[separator] = []
        with contextlib.suppress(ValueError):  # The head may end within a quotation.
            rows.extend(itertools.islice(records(head, separator), bool(declared), None))
    counts = {key: sum(len(row.cells) > 1 for row in rows) for key, rows in found.items()}
    ranked = sorted(found, key=lambda separator: -counts[separator])
    return {key: found[key] for key in ranked if counts[key] or declared or not key}


def find_layout(content: str, name: str | None, decimal: str | None) -> Layout:
    """`name` is a heading, a number from 1, or None for the only column."""
    splits = _splits(content)
    separator, rows = next(iter(splits.items()))
    if not (rows := [row for row in rows if any(row.cells)]):
        raise ValueError("it is empty")
    widths = Counter(len(row.cells) for row in rows)
    width = max(widths, key=lambda each: (widths[each], each))
    if name is None or (name.isdecimal() and 1 <= int(name) <= width):
        lines = [row for row in splits.get("", []) if row.cells]
        if separator == "," == decimal and any(_is_number(row.cells[0]) for row in lines):
            separator, rows, width = "", lines, 1
        return _by_number(separator, rows, width, name)
    likelier = ""
    for each, split in splits.items():
        if _is_number(name):  # Below the first row with a number, it would be a value.
            split = [row for row in split if any(map(_is_number, row.cells))][:1]
        headers = [row for row in split if _folded(name) in map(_folded, row.cells)]
        if headers:
            header = max(headers, key=_as_header)
            if not set(likelier) & set("".join(header.cells)):
                width = len(header.cells)
                return Layout(each * (width > 1), header, find_column(header, width, name), width)
        likelier += each
    header = next((row for row in rows if sum(map(bool, row.cells)) >= width), rows[0])
    return Layout(separator, header, find_column(header, width, name), width)


def _as_header(row: Record) -> tuple[bool, bool, int]:
    """How much a row is like one. A title or a cell of data may be the same word as a heading."""
    filled = sum(map(bool, row.cells))
    return filled > 1, not any(map(_is_number, row.cells)), filled


def _by_number(separator: str, rows: list[Record], width: int, name: str | None) -> Layout:
    """The header, if there is one, is the last row with a word above the column's numbers."""
    if name is None and width > 1:
        row = next(row for row in rows if len(row.cells) == width)
        line = separator.join(row.cells)
        raise ValueError(
            f"line {row.line}, {line[:40]!r}, has {width} columns; name one, with --column for the "
            "file to fill and otherwise as in FILE:COLUMN"
            + ", or pass --decimal , if it is one number"
            * _is_number(line)
        )
    if name in rows[0].cells:
        raise ValueError(
            f"line {rows[0].line} holds {name!r}, which may be the heading meant or a value; give "
            "the columns headings in words"
        )
    column, header = int(name or 1) - 1, None
    for row in rows:
        cell = "".join(row.cells[column : column + 1])
        if _is_number(cell) or numerals.is_date(cell):
            break
        header = header if MISSING.fullmatch(cell) else row
    return Layout(separator * (width > 1), header, column, len(header.cells) if header else width)


def find_rows(content: str, layout: Layout) -> tuple[list[Record], list[Record]]:
    """The rows of data, among them any empty ones; and the units, comments and totals."""
    first = layout.header.line if layout.header else 0
    rows = [row for row in records(content, layout.separator) if row.line > first]
    leads = [row.cells[0] for row in rows[:50] if any(row.cells)]
    # Words stand out in a first column of numbers or dates, unless that is the one to be read.
    numbered = any(re.search(r"\d", lead) for lead in leads[:2])
    notes = {row.line: row for row in rows if _is_note(row, layout, numbered and layout.column > 0)}
    if layout.header and len(rows) > 1 and _holds_units(rows[0], numbered):
        notes[rows[0].line] = rows[0]
    rows = [row for row in rows if row.line not in notes]
    while rows and (not rows[-1].cells or (layout.width > 1 and not any(rows[-1].cells))):
        rows.pop()
    _check_widths([row for row in rows if any(row.cells)], layout)
    return rows, sorted(notes.values())


def _is_note(row: Record, layout: Layout, numbered: bool) -> bool:
    """A comment, the header again, a total, or words alone in a column that is `numbered`."""
    if not row.cells or not (lead := row.cells[0]) or lead[0].isdigit() or MISSING.fullmatch(lead):
        return False
    if _COMMENT.match(lead) and not any(map(_is_number, row.cells)):
        return True
    if (layout.header and row.cells == layout.header.cells) or _TOTAL.fullmatch(lead):
        return True
    return numbered and not (any(row.cells[1:]) or _LABEL.fullmatch(lead) or numerals.is_date(lead))


def _holds_units(row: Record, numbered: bool) -> bool:
    """Words and signs alone, above a first column of numbers or dates."""
    if any(map(_is_number, row.cells)) or all(map(MISSING.fullmatch, row.cells)):
        return False
    is_sign = bool(re.fullmatch(r"[\[(].*[])]|\W", row.cells[0]))
    return is_sign or (numbered and len(row.cells) > 1 and not re.search(r"\d", row.cells[0]))


def _check_widths(rows: list[Record], layout: Layout) -> None:
    """A separator within a cell shifts those after it. One at the end of every row does not."""
    width = max(layout.width, min((len(row.cells) for row in rows), default=0))
    for row in rows:
        if len(row.cells) > width or any(row.cells[layout.width :]):
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells for {layout.width} columns: "
                f"{layout.separator.join(row.cells)[:60]!r}; put quotes around a cell that holds "
                f"{layout.separator!r}"
            )
