"""Declare a pricing method of your own, for the entry-point group `optsweep.methods`."""

from optsweep.experiments.sweep.clock import untimed
from optsweep.plugins._declare import Result, batched, scalar
from optsweep.plugins._options import Option, Options
from optsweep.plugins._settings import Setting

__all__ = ["Option", "Options", "Result", "Setting", "batched", "scalar", "untimed"]
