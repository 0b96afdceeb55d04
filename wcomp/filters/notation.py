"""Numbers and angles as people type them."""

import math
import re

from wcomp.errors import UsageError

_DECIMAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?"
_NUMBER = re.compile(
    rf"(?P<sign>[+-]?) *(?P<factor>{_DECIMAL})?(?: *\*? *(?P<unit>pi|π|deg|°))?(?: */ *(?P<divisor>{_DECIMAL}))?"
)
_LONGEST = 1100  # Room for every digit of a double.


def parse_angle(text: str) -> float:
    """Radians from `1.725`, `5pi/12`, `-π/4` or `75deg`."""
    return _parse(text, units=("pi", "π", "deg", "°"), expected="an angle such as 1.725, 5pi/12 or 75deg")


def parse_number(text: str) -> float:
    """A decimal or a fraction."""
    return _parse(text, units=(), expected="a number such as 0.483 or 1/2")


def quote(text: str) -> str:
    """What the user typed, short and on one line, for a message."""
    return repr(text if len(text) <= 30 else text[:27] + "...")


def _parse(text: str, units: tuple[str, ...], expected: str) -> float:
    text = " ".join(text.split())
    plain = text.lower().replace("−", "-")
    if not plain:
        raise UsageError(f"an entry is empty; expected {expected}")
    if plain.lstrip("+-") in ("nan", "inf", "infinity"):
        raise UsageError(f"{quote(text)} is not a finite number")
    match = _NUMBER.fullmatch(plain) if len(plain) <= _LONGEST else None
    if not match or match["unit"] not in (None, *units) or not (match["factor"] or match["unit"] in ("pi", "π")):
        raise UsageError(f"{quote(text)} is not {expected}")
    value, divisor = float(match["sign"] + (match["factor"] or "1")), float(match["divisor"] or 1)
    if match["unit"]:
        value = value * math.pi if match["unit"] in ("pi", "π") else math.radians(value)
    if divisor == 0 or not math.isfinite(value / divisor):
        raise UsageError(f"{quote(text)} is not a finite number")
    return value / divisor
