"""The report's figures."""

import io

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from optsweep.experiments.analysis.frontier import frontier as compute_frontier


def frontier_png(tree: xr.DataTree, frontier: pd.DataFrame | None = None) -> bytes:
    table = compute_frontier(tree) if frontier is None else frontier
    figure = Figure()
    axes = figure.add_subplot(xlabel="RMSRE", ylabel="options per second")
    for _, rows in table[table["rmsre"] > 0].groupby("method"):
        axes.loglog(rows["rmsre"], rows["options_per_second"], "o-")
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    return picture.getvalue()
