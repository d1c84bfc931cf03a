"""Prefect runs a sweep's stages and Dask runs its batches. The flow `sweep` is the one public name here.

It is imported when first used, so that an untracked run does not pay for Prefect.
"""

from typing import TYPE_CHECKING, Any

from optsweep.flows.telemetry import switch_off_telemetry

if TYPE_CHECKING:
    from optsweep.flows.flow import sweep

__all__ = ["sweep"]

# Here, it comes before any module of this package can import Prefect.
switch_off_telemetry()


def __getattr__(name: str) -> Any:
    if name != "sweep":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from optsweep.flows.flow import sweep

    return sweep
