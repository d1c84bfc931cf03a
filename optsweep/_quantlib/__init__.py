"""QuantLib's engines as plug-ins, written against `optsweep.plugins` alone."""

import importlib.util

if importlib.util.find_spec("QuantLib") is None:
    raise ImportError("QuantLib is missing: install optsweep with the extra quantlib")
