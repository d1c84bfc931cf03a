"""Every method by name: the built-in ones, and plug-ins from the entry-point group `optsweep.methods`."""

import functools
from importlib.metadata import EntryPoint, entry_points

from optsweep.pricers.method import AnyMethod, Method

_GROUP = "optsweep.methods"

BUILT_IN = {
    "closed_form": "closed_form.method:CLOSED_FORM",
    "binomial": "binomial.method:BINOMIAL",
    "finite_difference": "finite_difference.method:FINITE_DIFFERENCE",
    "monte_carlo": "simulation.monte_carlo:MONTE_CARLO",
    "lsmc": "simulation.lsmc:LSMC",
    "hull_white": "hull_white:HULL_WHITE",
    "vecer": "vecer:VECER",
    "integral_equation": "integral_equation:INTEGRAL_EQUATION",
    "quadrature": "quadrature.method:QUADRATURE",
    "reference": "reference.method:REFERENCE",
}


class UnavailableMethodError(Exception):
    """A method is registered but cannot be loaded."""


@functools.cache
def _entry_points() -> dict[str, EntryPoint]:
    found = {name: EntryPoint(name, f"optsweep.pricers.{at}", _GROUP) for name, at in BUILT_IN.items()}
    for plug_in in sorted(entry_points(group=_GROUP), key=lambda point: point.name):
        found.setdefault(plug_in.name, plug_in)
    return found


def method_names() -> list[str]:
    return list(_entry_points())


@functools.cache
def load_method(name: str) -> AnyMethod:
    """Import one method alone, so that a broken plug-in spoils no other."""
    point = _entry_points().get(name)
    if point is None:
        raise UnavailableMethodError(f"the method {name!r} is not installed")
    try:
        method = point.load()
    except Exception as error:
        raise UnavailableMethodError(f"the method {name!r} cannot be loaded: {error}") from error
    if not isinstance(method, Method) or method.name != name:
        raise UnavailableMethodError(f"{point.value} is not a method named {name!r}")
    return method
