"""The price against one term of the contract, beside the reference."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from optsweep.experiments.analysis.display import figure
from optsweep.experiments.report.evidence import Evidence, Outcomes, Series, tell_apart
from optsweep.experiments.report.model import Axis, Chart, Line, Plot, Section
from optsweep.experiments.report.palette import REFERENCE
from optsweep.experiments.report.prices import PRICE_AXIS, price_line, price_rows

_TERMS = (
    "spot",
    "strike",
    "volatility",
    "rate",
    "dividend",
    "maturity",
    "choose_time",
    "barrier",
    "dates",
    "cash",
)
_MOST_OPTIONS = 5000
_MOST_SERIES = 8
_MOST_PANELS = 16
_LEAST_POINTS_IN_A_GRID = 4


def _curves(evidence: Evidence, contracts: pd.DataFrame, term: str) -> Iterator[pd.DataFrame]:
    """Sets of contracts that differ in `term` alone."""
    options, least = evidence.options, _LEAST_POINTS_IN_A_GRID
    if options.kinds.get("varied") == "text" and "base" in options.kinds:
        contracts, least = contracts[np.isin(options.read("varied").astype(object), [term, ""])], 3
    others = [name for name in contracts if name not in ("id", term)]
    group = contracts.groupby(others, dropna=False, sort=False).ngroup()
    long = contracts[term].groupby(group).transform("nunique") >= least
    return (rows.sort_values(term) for _, rows in contracts[long].groupby(group[long]))


def _chart(evidence: Evidence, term: str, curves: list[pd.DataFrame], found: dict[Series, Outcomes]) -> Chart:
    # A call and its put share a panel.
    firsts = pd.concat(curve.head(1) for curve in curves).drop(columns=[term, "right"]).reset_index(drop=True)
    panel_of = firsts.groupby(list(firsts.columns.drop("id")), dropna=False, sort=False).ngroup()
    titles = tell_apart(firsts[~panel_of.duplicated()].head(_MOST_PANELS))
    panels: list[list[Line]] = [[] for _ in titles]
    finest = {series: np.array([evidence.finest(series)]) for series in found}
    tables = []
    for curve, panel in zip(curves, panel_of, strict=True):
        if panel >= _MOST_PANELS:
            continue
        x, options = list(curve[term]), curve.index.to_numpy()
        reference = evidence.options.reference[options]
        panels[panel].append(Line(REFERENCE, x, reference, end_label=curve["right"].iloc[0]))
        for series, outcomes in found.items():
            rows = price_rows(evidence, series, finest[series], outcomes, options, list(curve["id"]))
            if rows["price"].notna().any():
                panels[panel].append(price_line(series, x, rows, joined=bool(np.isnan(reference).all())))
            tables.append(rows.assign(**{term: x}))
    name = term.replace("_", " ")
    caption = f"Price against {name}. Markers are each method's most accurate setting."
    if panel_of.max() >= _MOST_PANELS:
        caption += f" These are the first {_MOST_PANELS} of {figure(panel_of.max() + 1.0, 9)} contracts."
    plots = [Plot(title, Axis(name), PRICE_AXIS, lines) for title, lines in zip(titles, panels, strict=True)]
    return Chart(f"sensitivity-{term.replace('_', '-')}", caption, plots, pd.concat(tables))


def sensitivity_section(evidence: Evidence) -> Section:
    if evidence.options.count > _MOST_OPTIONS:
        return Section("Sensitivity", [])
    contracts = evidence.contracts(np.arange(evidence.options.count))
    curves = {term: list(_curves(evidence, contracts, term)) for term in _TERMS if term in contracts}
    if not any(curves.values()):
        return Section("Sensitivity", [])
    found = {
        series: evidence.outcomes(series.sweep, np.array([evidence.finest(series)]))
        for series in evidence.series[:_MOST_SERIES]
    }
    return Section("Sensitivity", [_chart(evidence, term, own, found) for term, own in curves.items() if own])
