"""Contracts as QuantLib's instruments, and their values with only QuantLib's own work on the clock."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any, Final, NamedTuple, TypeAlias

import numpy as np
import QuantLib as ql

from optsweep.plugins import Option, Options, Result, untimed

_REVISION = 1
_MAJOR, _MINOR = map(int, ql.__version__.split("-")[0].split(".")[:2])
VERSION: Final = 100_000 * _REVISION + 1000 * _MAJOR + _MINOR
"""Of this adapter and of QuantLib, so that cells from another release of either are not reused."""

MOST_DAYS: Final = 10_000
"""QuantLib's calendar ends in 2199."""

_YEAR = 365
_BUILT_AT_ONCE = 32


class Setup(NamedTuple):
    """What an engine is made from."""

    process: Any
    option: Option
    seed: int


Engine: TypeAlias = Callable[[Setup], Any]


def value(
    options: Options, engine: Engine, seeds: Any = None, *, with_stderr: bool = False, tree_steps: int = 1
) -> Result:
    """An engine that raises makes its option unstable, with QuantLib's message."""
    build = functools.partial(_instrument, engine=engine, tree_steps=tree_steps)
    with untimed():
        # QuantLib's generator keeps 32 bits of a seed, and takes 0 to mean the clock.
        short_seeds = [1] * len(options) if seeds is None else (seeds % (2**31 - 1) + 1).tolist()
        waiting = zip(options, short_seeds, strict=True)
        # A simulation's engine keeps its samples until it is destroyed.
        size = _BUILT_AT_ONCE if seeds is None else 1
    rows: list[tuple[float, float, str]] = []
    while len(rows) < len(options):
        with untimed():
            group = list(itertools.islice(waiting, size))
        rows += _value_group(group, build, with_stderr)
    with untimed():
        price, stderr, reasons = map(np.array, zip(*rows, strict=True))
        impossible = (reasons == "") & ~_is_within_bounds(options, price, stderr)
        reasons = np.where(impossible, "QuantLib's value is outside the bounds that any price obeys", reasons)
        return Result(price, stderr=stderr, unstable=reasons)


def _value_group(
    group: Iterable[tuple[Option, int]], build: Callable[..., Any], with_stderr: bool
) -> list[tuple[float, float, str]]:
    """The global evaluation date is read and never set: only distances from it matter."""
    with untimed():
        today = ql.Settings.instance().evaluationDate
        instruments = [build(option, seed, today) for option, seed in group]
    rows = []
    for instrument in instruments:
        try:
            rows.append((instrument.NPV(), instrument.errorEstimate() if with_stderr else math.nan, ""))
        except RuntimeError as error:
            rows.append((math.nan, math.nan, f"QuantLib: {error}"[:200]))
    with untimed():
        del instrument, instruments
        has_moved = ql.Settings.instance().evaluationDate != today  # as it does at midnight, if never set
    return _value_group(group, build, with_stderr) if has_moved else rows


def _days(option: Option, tree_steps: int) -> range:
    """Today and the contract's dates as whole days, which span about its maturity."""
    periods = option.dates if option.product == "asian" or option.exercise == "bermudan" else 1
    period = max(round(min(option.maturity * _YEAR, MOST_DAYS) / periods), 1)
    # If its steps miss the maturity by a rounding error, an American tree forgets the final payoff.
    while option.exercise == "american" and period / _YEAR / tree_steps * tree_steps != period / _YEAR:
        period += 1
    return range(0, period * periods + 1, period)


def _instrument(option: Option, seed: int, today: Any, *, engine: Engine, tree_steps: int) -> Any:
    """Rates and variance are rescaled to the whole days, so that the contract stays the same."""
    dates = [today + day for day in _days(option, tree_steps)]
    scale = option.maturity * _YEAR / (dates[-1] - today)

    days = ql.Actual365Fixed()
    dividend, rate = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, scale * level, days))
        for level in (option.dividend, option.rate)
    )
    volatility = ql.BlackConstantVol(today, ql.NullCalendar(), math.sqrt(scale) * option.volatility, days)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(option.spot)),
        dividend,
        rate,
        ql.BlackVolTermStructureHandle(volatility),
    )

    payoff = ql.PlainVanillaPayoff(ql.Option.Call if option.right == "call" else ql.Option.Put, option.strike)
    if option.exercise == "american":
        exercise = ql.AmericanExercise(today, dates[-1])
    elif option.exercise == "bermudan":
        exercise = ql.BermudanExercise(dates[option.first_exercise :])
    else:
        exercise = ql.EuropeanExercise(dates[-1])
    if option.product == "asian":
        fixings = dates if option.includes_spot else dates[1:]
        instrument = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, fixings, payoff, exercise)
    else:
        instrument = ql.VanillaOption(payoff, exercise)
    instrument.setPricingEngine(engine(Setup(process, option, seed)))
    return instrument


def _is_within_bounds(options: Options, price: Any, stderr: Any) -> Any:
    """To within noise and 1% of the most that a call or put can be worth."""
    lowest_rate = np.minimum(np.minimum(options.rate, options.dividend), 0)
    most = np.where(options.right == "call", options.spot, options.strike)
    most = most * np.exp(-lowest_rate * options.maturity)
    slack = 0.01 * most + 5 * np.nan_to_num(stderr)
    return (price >= -slack) & (price <= most + slack)
