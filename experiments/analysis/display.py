"""Numbers and tables in the form in which people read them."""

import math
import textwrap
from collections.abc import Callable

import pandas as pd

from optsweep.experiments.analysis.frontier import metric_of, split_columns

MARKS = "* on the Pareto front; ~ limited by the reference; a percentage is the share priced, if not all."


_LONGEST_CONSTANTS = 28


def figure(value: float, digits: int = 3, smallest: float = 1e-4) -> str:
    """A few significant digits, with an exponent only for the very small and the very large."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    rounded = float(f"{value:.{digits}g}") + 0.0
    if rounded and not smallest <= abs(rounded) < 1e9:
        mantissa, exponent = f"{value:.{min(digits - 1, 1)}e}".split("e")
        return f"{mantissa.removesuffix('.0')}e{int(exponent)}"
    if 0 < abs(rounded) < 1e-4:
        return f"{rounded:.16f}".rstrip("0")
    return f"{rounded:,.12g}"


def percent(fraction: float, digits: int = 3) -> str:
    return "" if math.isnan(fraction) else figure(100 * fraction, digits, 1e-6) + "%"


def share(fraction: float) -> str:
    """Never rounded up to all."""
    return "" if math.isnan(fraction) else f"{math.floor(round(100 * fraction, 9))}%"


def duration(seconds: float) -> str:
    if math.isnan(seconds):
        return ""
    units = (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9))
    unit, size = next((pair for pair in units if seconds >= 0.9995 * pair[1]), units[-1])
    return f"{figure(seconds / size)} {unit}"


def error_format(table: pd.DataFrame) -> Callable[..., str]:
    return percent if metric_of(table) == "rmsre" else figure


def intervals(table: pd.DataFrame) -> list[str]:
    metric, show = metric_of(table), error_format(table)
    ends = zip(table[f"{metric}_low"], table[f"{metric}_high"], strict=True)
    return ["" if math.isnan(low) else f"{show(low, 2).rstrip('%')} to {show(high, 2)}" for low, high in ends]


def _marks(pareto: bool, limited: bool, coverage: float) -> str:
    return " ".join(filter(None, ["*" * pareto + "~" * limited, share(coverage) if coverage < 1 else ""]))


def frontier_for_reading(table: pd.DataFrame) -> pd.DataFrame:
    """A frontier that fits a terminal. `MARKS` explains its last column."""
    if split_columns(table):  # a method need not be listed under the parts that it does not price
        table = table[table["coverage"] > 0]
    metric, show = metric_of(table), error_format(table)
    flags = (table[name].tolist() for name in ("pareto", "reference_limited", "coverage"))
    # A label with one setting is known by its name, so its constants may be cut short.
    alone = table.groupby("method")["setting"].transform("nunique") == 1
    short = table["setting"].map(lambda text: textwrap.shorten(text, _LONGEST_CONSTANTS, placeholder=" …"))
    return table[[*split_columns(table), "method"]].assign(
        **{
            "setting": short.where(alone & ("role" not in table), table["setting"]),
            metric.upper(): table[metric].map(show),
            "95% interval": intervals(table),
            "options/s": table["options_per_second"].map(figure),
            "marks": list(map(_marks, *flags)),
        }
    )


def change(fraction: float) -> str:
    return "" if math.isnan(fraction) else f"{round(100 * fraction):+,}%".replace("+0%", "0%")


def comparison_for_reading(table: pd.DataFrame) -> pd.DataFrame:
    unmatched = "only in the " + table["runs"] + " run"
    return table[["method", "setting", "moved"]].assign(
        **{
            "old RMSRE": table["rmsre_old"].map(percent),
            "new RMSRE": table["rmsre_new"].map(percent),
            "time": table["seconds_change"].map(change),
            "verdict": table["regression"].where(table["runs"] == "both", unmatched),
        }
    )


def cells_for_reading(table: pd.DataFrame) -> pd.DataFrame:
    """A query's rows without the columns that are empty, or that hold one term or setting throughout."""
    always = ["id", "method", "price", "reference", "error"]
    if table.empty:
        return table[always]
    spelt_out = table.loc[:, "setting":"replicate"].columns[1:-1]
    table = table.drop(columns=["option", *spelt_out])
    described = table.loc[:, :"replicate"].columns.drop("setting")
    dull = [name for name in described if name not in always and table[name].nunique(dropna=False) == 1]
    dull += [
        name for name in table if name not in always and (table[name].isna() | (table[name] == "")).all()
    ]
    return table.drop(columns=dull + ["status"] * bool((table["status"] == "ok").all()))
