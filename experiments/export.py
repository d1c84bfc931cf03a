"""Tables as CSV and JSON, with every digit kept and users' text kept as text."""

import json
import math
import re
from typing import Any, TextIO

import pandas as pd

_FORMULA_START = ("=", "+", "-", "@", "\t", "\r")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def _as_text(value: Any) -> Any:
    """A leading apostrophe stops a spreadsheet from running a cell as a formula."""
    if (
        isinstance(value, str)
        and value.lstrip(" ").startswith(_FORMULA_START)
        and not _NUMBER.fullmatch(value)
    ):
        return "'" + value
    return value


def write_csv(frame: pd.DataFrame, file: TextIO, *, header: bool = True) -> None:
    safe = frame.copy(deep=False)
    for name in safe:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = pd.Series([_as_text(value) for value in safe[name]], safe.index, dtype=object)
    safe.rename(columns=_as_text).to_csv(file, index=False, header=header, lineterminator="\n")


def json_records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows as plain Python values, with None for what JSON cannot say."""
    rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
    return [
        {key: None if isinstance(value, float) and math.isinf(value) else value for key, value in row.items()}
        for row in rows
    ]


def write_json(frame: pd.DataFrame, file: TextIO) -> None:
    """An array of objects, one to a line."""
    file.write("[")
    separator = "\n"
    for start in range(0, len(frame), 50_000):
        for record in json_records(frame.iloc[start : start + 50_000]):
            file.write(separator + json.dumps(record, default=str))
            separator = ",\n"
    file.write("\n]\n")
