"""Find by experiment which numerical method prices your options fastest at the accuracy you need.

The names here are the public interface. Each is imported when first used, so `import optsweep` is instant.
"""

import functools
import importlib
from typing import Any

_HOMES = {
    "InputError": "experiments.errors",
    "price": "experiments.pricing",
    "calibrate": "experiments.history.calibration",
    "run": "flows.run",
    "open": "experiments.results",
    "frontier": "experiments.analysis.frontier",
    "convergence": "experiments.analysis.convergence",
    "recommend": "experiments.analysis.recommend",
    "query": "experiments.analysis.query",
    "unstack": "experiments.analysis.query",
    "compare": "experiments.analysis.compare",
    "replicate_spread": "experiments.analysis.replicates",
    "variance_reduction": "experiments.analysis.replicates",
    "compare_bases": "experiments.analysis.replicates",
    "report": "experiments.report.page",
    "figures": "experiments.report.figures",
}


@functools.cache
def _installed_version() -> str:
    from importlib import metadata

    return metadata.version(__name__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return _installed_version()
    if name not in _HOMES:
        raise AttributeError(f"module 'optsweep' has no attribute {name!r}")
    return getattr(importlib.import_module(f"optsweep.{_HOMES[name]}"), name)
