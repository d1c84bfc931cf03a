"""FinancePy's half of versus_financepy.py, in its own environment: JSON in, a last line of JSON out."""

import json
import sys
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from financepy.models.equity_asian_option_mc import equity_asian_value_mc_fast_numba
from financepy.models.equity_crr_tree import crr_tree_val
from financepy.models.finite_difference import black_scholes_fd
from financepy.utils.global_types import OptionTypes
from timing import best_time


def _style(exercise: str, o: Any) -> int:
    return int(OptionTypes[f"{exercise}_{'CALL' if o.sign > 0 else 'PUT'}"].value)


def tree(o: Any, steps: int) -> Callable[[], float]:
    """Its steps are per year, so the contract is rescaled to a year."""
    terms = o.spot, o.rate * o.maturity, o.dividend * o.maturity, o.volatility * o.maturity**0.5
    arguments = *terms, steps, 1.0, _style("AMERICAN", o), o.strike, 1 - steps % 2
    return lambda: crr_tree_val(*arguments)[0]


def grid(o: Any, steps: int, nodes: int) -> Callable[[], float]:
    terms = (
        o.spot,
        o.volatility * o.maturity**0.5,
        1.0,
        o.strike,
        o.rate * o.maturity,
        o.dividend * o.maturity,
    )
    arguments = *terms, _style("AMERICAN", o), steps, nodes
    return lambda: black_scholes_fd(*arguments, theta=0.5, smooth=True)


def asian(o: Any, paths: int) -> Callable[[], float]:
    """It counts a pair of antithetic twins as one path."""
    terms = 0.0, o.maturity, o.maturity, o.strike, o.dates, _style("EUROPEAN", o)
    arguments = *terms, o.spot, o.rate, o.dividend, o.volatility, paths // 2, 1, 0.0
    return lambda: equity_asian_value_mc_fast_numba(*arguments)


def main() -> None:
    job = json.load(sys.stdin)
    functions: dict[str, Callable[..., Callable[[], float]]] = {"tree": tree, "grid": grid, "asian": asian}
    calls = [functions[job["function"]](SimpleNamespace(**terms), **job["size"]) for terms in job["options"]]
    calls[0]()  # compiles
    seconds, prices = best_time(lambda: [float(call()) for call in calls], job["rounds"])
    print(json.dumps({"seconds": seconds / len(calls), "prices": prices}))


if __name__ == "__main__":
    main()
