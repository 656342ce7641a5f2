"""Plain tables of observations, such as gate counts and drill records."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from urbanevac.errors import InputError


def read_records(path: Path, columns: Mapping[str, Callable[[Any], Any]]) -> pd.DataFrame:
    """These columns of a table, each cell read by its column's parser."""
    try:
        raw = pd.read_csv(path, sep=None, engine="python", dtype=str, encoding="utf-8-sig")
    except (OSError, ValueError) as error:
        raise InputError(path, f"it cannot be read ({error})", "Save it as a CSV file.") from None
    raw = raw.rename(columns=lambda header: str(header).strip().lower()).dropna(how="all")
    table: dict[str, list[Any]] = {}
    for name, parse in columns.items():
        if name not in raw:
            raise InputError(path, f"it has no column {name}", f"It needs {', '.join(columns)}.")
        table[name] = []
        for row, cell in raw[name].items():
            try:
                table[name].append(parse(cell))
            except (ValueError, AttributeError):
                raise InputError(
                    f"{path}, row {row + 2}",
                    f"{name} is {cell!r}",
                    "Correct it, or remove the row.",
                ) from None
    return pd.DataFrame(table)
