"""Results go to standard output as a table, CSV or JSON; everything else goes to standard error."""

import sys
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    import pandas as pd

format_option = click.option(
    "--format",
    "output_format",
    type=click.Choice(["table", "csv", "json"]),
    default="table",
    show_default=True,
    help="How to print the result.",
)

# Rich lays a table out in memory, at about a millisecond a row.
_MOST_ROWS_SHOWN = 2000


def note(message: str) -> None:
    click.echo(message, err=True)


def print_table(frame: "pd.DataFrame", output_format: str, *, digits: int = 6) -> None:
    """Print the columns of `frame`. CSV and JSON keep every digit; a table rounds to `digits`."""
    from optsweep.experiments.export import write_csv, write_json

    if output_format == "csv":
        write_csv(frame, sys.stdout)
    elif output_format == "json":
        write_json(frame, sys.stdout)
    else:
        _print_for_reading(frame, digits)


def print_frontier(table: "pd.DataFrame", output_format: str) -> None:
    from optsweep.experiments.analysis.display import MARKS, frontier_for_reading

    print_table(frontier_for_reading(table) if output_format == "table" else table, output_format)
    if output_format == "table":
        note(MARKS)
        if table["coverage"].between(0, 1, "neither").any() and not table["pareto"].any():
            note("No setting prices every option. `optsweep frontier --by COLUMN` gives each kind a front.")


def _print_for_reading(frame: "pd.DataFrame", digits: int) -> None:
    import pandas as pd
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in frame:
        numeric = pd.api.types.is_numeric_dtype(frame[name])
        table.add_column(Text(printable(str(name))), justify="right" if numeric else "left", overflow="fold")
    for row in frame.head(_MOST_ROWS_SHOWN).itertuples(index=False):
        table.add_row(*(Text("" if pd.isna(value) else _cell(value, digits)) for value in row))
    # A pipe has no width, and folding there would split numbers.
    Console(width=None if sys.stdout.isatty() else 10_000).print(table)
    if len(frame) > _MOST_ROWS_SHOWN:
        note(f"Showing {_MOST_ROWS_SHOWN:,} of {len(frame):,} rows; --format csv or json prints them all.")


def _cell(value: Any, digits: int) -> str:
    if not isinstance(value, float):
        return printable(str(value))
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e15 else f"{value:.{digits}g}"


def printable(text: str) -> str:
    """Show control characters instead of letting a terminal obey them."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
