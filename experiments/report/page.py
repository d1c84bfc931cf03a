"""The report as one HTML file."""

import pandas as pd
import xarray as xr

from optsweep.experiments.analysis.display import frontier_for_reading
from optsweep.experiments.analysis.frontier import frontier as compute_frontier


def render(tree: xr.DataTree, frontier: pd.DataFrame | None = None) -> str:
    table = compute_frontier(tree) if frontier is None else frontier
    return "<!doctype html><meta charset=utf-8>" + str(frontier_for_reading(table).to_html(index=False))
