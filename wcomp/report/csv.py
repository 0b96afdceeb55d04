"""CSV that a spreadsheet can open without running any of it."""

import csv
import io
from collections.abc import Iterable
from itertools import chain


def csv_text(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    """Numbers keep all their digits and None is empty. Text that could start a formula gets a leading apostrophe."""
    return "".join(_line(row) for row in chain([header], rows))


def _line(row: Iterable[object]) -> str:
    text = io.StringIO()
    csv.writer(text).writerow(map(_inert, row))  # Its CR LF ending makes it quote fields that hold either.
    return text.getvalue().removesuffix("\r\n") + "\n"


def _inert(value: object) -> object:
    if isinstance(value, str) and (value.startswith(("\t", "\r")) or value.lstrip().startswith(("=", "+", "-", "@"))):
        return "'" + value
    return value
