"""Tables with more columns than a terminal has room for."""

from typing import TYPE_CHECKING

import click

from optsweep._cli.output import GAP, print_table, terminal_width

if TYPE_CHECKING:
    import pandas as pd

_ROWS_MEASURED = 2000


def print_wide(table: "pd.DataFrame", *, digits: int, keys: int = 1) -> None:
    """Columns that do not fit go to further tables below, each led by the first `keys` columns."""
    for number, names in enumerate(_strips(table.head(_ROWS_MEASURED), terminal_width(), digits, keys)):
        if number:
            click.echo()
        print_table(table[names], "table", digits=digits)


def _strips(table: "pd.DataFrame", width: int, digits: int, keys: int) -> list[list[str]]:
    def room(name: str) -> int:
        texts = (f"{cell:.{digits}g}" if isinstance(cell, float) else str(cell) for cell in table[name])
        return max(map(len, [str(name), *texts])) + GAP

    leading = list(table.columns[:keys])
    strips, free = [], 0
    for name in table.columns[keys:]:
        if (needed := room(name)) > free:
            strips.append(leading.copy())
            free = width + GAP - min(sum(map(room, leading)), 2 * width // 3)  # long names may wrap
        strips[-1].append(name)
        free -= needed
    return strips
