"""Cells and tags as people write them. Each parser raises ValueError on what it cannot read."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

_NUMBER = r"\d+(?:[.,]\d+)?|[.,]\d+"
_METRES_PER = {"": 1.0, "m": 1.0, "cm": 0.01, "ft": 0.3048, "feet": 0.3048, "'": 0.3048}
_LENGTH = re.compile(
    rf"(?P<number>{_NUMBER})\s*(?:met(?:er|re)s?|(?P<unit>m|cm|ft|feet|'))?"
    r'\s*(?:(?P<inches>\d+)")?'
)
_GROUPED = re.compile(r"[1-9]\d{0,2}(?P<mark>[ ,.'\u00a0\u202f])\d{3}(?:(?P=mark)\d{3})*")


def is_blank(value: Any) -> bool:
    if isinstance(value, list | tuple | np.ndarray):
        return len(value) == 0
    return bool(pd.isna(value)) or (isinstance(value, str) and not value.strip())


def text(value: Any) -> str:
    """Text as typed. Whole numbers lose the `.0` that a column with blanks gave them."""
    if isinstance(value, list | tuple | np.ndarray):
        return "; ".join(text(item) for item in value)
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value)


def tag(value: Any) -> str:
    """An OSM-style keyword; of several, the first."""
    return text(value).split(";")[0].strip().lower()


def flag(value: Any) -> bool:
    return tag(value) not in {"no", "false", "f", "n", "0"}


def number(value: Any) -> float:
    """A finite number, with a decimal point or comma."""
    result = float(value.replace(",", ".") if isinstance(value, str) else text(value))
    if not math.isfinite(result):
        raise ValueError
    return result


def amount(value: Any) -> float:
    """A number of people or square metres, perhaps with thousands separators."""
    if isinstance(value, str) and (grouped := _GROUPED.fullmatch(value.strip())):
        value = value.replace(grouped["mark"], "")
    if (result := number(value)) < 0:
        raise ValueError
    return result


def share(value: Any) -> float:
    if not 0 <= (result := number(value)) <= 1:
        raise ValueError
    return result


def length(value: Any) -> float:
    """Metres from `3,5`, `3.5 m`, `12 ft` or `6'6"`. Of several, as in `2;3`, the least."""
    lengths = []
    for item in re.split(r";|, ", text(value).strip("[] ").lower()):
        match = _LENGTH.fullmatch(re.sub(r"^'(.*)'$", r"\1", item.strip()))
        if not match:
            raise ValueError
        metres = number(match["number"]) * _METRES_PER[match["unit"] or ""]
        lengths.append(metres + 0.0254 * int(match["inches"] or 0))
    if min(lengths) <= 0:
        raise ValueError
    return min(lengths)


def storey(value: Any) -> float:
    """OSM's `layer`: a small whole number."""
    if abs(result := round(number(tag(value)))) > 7:
        raise ValueError
    return result


def vulnerability(value: Any) -> str:
    if (result := text(value).strip().upper()) not in set("ABCDEF"):
        raise ValueError
    return result
