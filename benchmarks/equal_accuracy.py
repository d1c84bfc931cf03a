"""optsweep against QuantLib at equal RMSRE: one search finds the fastest setting of each library."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from timing import against, duration, is_quick, print_table
from trials import Sample, Trial, begin, sample, trial

Ladder = list[Trial]
"""Settings of one method, each slower than the one before."""

_HOPELESS = 2.5  # times the best so far: enough that timing noise drops no winner
_LONG_ENOUGH = 2e-3  # seconds, for a part's time to say more about the method than about its call
_FINALISTS = 4


class Found(NamedTuple):
    seconds: float
    rmsre: float
    trial: Trial


def _ladder(method: str, rungs: Iterable[dict[str, Any]], **fixed: Any) -> Ladder:
    return [trial(method, **fixed, **rung) for rung in rungs]


def _sizes(name: str, values: Iterable[float]) -> list[dict[str, Any]]:
    return [{name: value} for value in values]


def _grids(ratio: float, most: int, *others: str) -> list[dict[str, Any]]:
    sizes = (round(25 * 2 ** (k / 2)) for k in range(20))
    return [{"steps": round(ratio * n)} | dict.fromkeys(("nodes", *others), n) for n in sizes if n <= most]


_TREE_STEPS = _sizes("steps", (round(25 * 2 ** (k / 2)) | 1 for k in range(15)))
_NODES = (2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 24)
_ITERATIONS = (1, 2, 3, 4, 5, 6, 8, 12)


def our_americans() -> Iterator[Ladder]:
    for nodes in _NODES:
        yield _ladder("integral_equation", _sizes("iterations", _ITERATIONS), nodes=nodes)
    yield _ladder("binomial", _TREE_STEPS, refine="bbsr")
    yield _ladder("binomial", _TREE_STEPS, tree="leisen_reimer")
    yield _ladder("finite_difference", _grids(0.5, 3200))


def their_americans() -> Iterator[Ladder]:
    yield _ladder("quantlib_qdfp", [{"scheme": name} for name in ("fast", "accurate", "high_precision")])
    for nodes, iterations, equation in itertools.product(_NODES, _ITERATIONS[:-1], ("auto", "a")):
        for points in sorted({max(nodes // 2, 2), nodes, 3 * nodes // 2, 2 * nodes + 1}):
            fixed = {
                "nodes": nodes,
                "iterations": iterations,
                "boundary_points": points,
                "equation": equation,
            }
            yield _ladder(
                "quantlib_qdfp", _sizes("price_points", (5, 8, 12, 18, 27, 45)), scheme="legendre", **fixed
            )
    for tree in ("crr", "tian", "leisen_reimer", "joshi"):
        yield _ladder("quantlib_binomial", _TREE_STEPS, tree=tree)
    yield _ladder("quantlib_finite_difference", _grids(1, 3200))


def our_asians() -> Iterator[Ladder]:
    yield _ladder("quadrature", _sizes("nodes", (16, 24, 32, 64)))
    for ratio in (0.5, 1):
        yield _ladder("vecer", _grids(ratio, 1600))
    paths = _sizes("paths", (2**k for k in range(10, 18)))
    yield _ladder("monte_carlo", paths, sampler="sobol", bridge=True, control_variate=True)


def their_asians() -> Iterator[Ladder]:
    # Sobol points are balanced in runs of 2^k, and QuantLib leaves out the first.
    for controlled, antithetic in itertools.product((True, False), (False, True)):
        paths = _sizes("paths", ((2**k - 1) * (1 + antithetic) for k in range(10, 18 - antithetic)))
        fixed = {"control_variate": controlled, "antithetic": antithetic}
        yield _ladder("quantlib_monte_carlo", paths, sampler="sobol", bridge=True, **fixed)
    yield _ladder("quantlib_choi", _sizes("density", (4, 6, 7, 7.5, 8, 9, 10, 12, 15)), max_points=2**15)
    yield _ladder("quantlib_choi", _sizes("max_points", (2**k for k in range(8, 16))), density=15)
    for ratio in (0.25, 0.5):
        yield _ladder("quantlib_asian_grid", _grids(ratio, 400, "averages"))


class Search:
    """Prices a growing part of the sample, and drops a setting once it cannot be accurate or fast enough."""

    def __init__(self, options: Sample, ladders: Iterable[Ladder]) -> None:
        self.options, self.ladders = options, list(ladders)
        count = len(options.true)
        self._cuts = sorted({0, max(count // 64, 1), max(count // 16, 1), max(count // 4, 1), count})
        self._parts: dict[tuple[str, int], tuple[float, float]] = {}

    def fastest(self, target: float) -> Found | None:
        found: list[Found] = []
        for ladder in self.ladders:
            for rung in ladder:
                most = _HOPELESS * min((one.seconds for one in found), default=math.inf)
                seconds, rmsre = self._try(rung, target, most)
                if rmsre <= target:
                    found.append(Found(seconds, rmsre, rung))
                if rmsre <= target or seconds > most:
                    break
        return min(map(self._retimed, sorted(found, key=_time)[:_FINALISTS]), key=_time, default=None)

    def _try(self, rung: Trial, target: float, most: float) -> tuple[float, float]:
        """Seconds per option, 0 if too short to tell, and the RMSRE, infinite if given up on."""
        count, seconds, squares = len(self.options.true), 0.0, 0.0
        for start, stop in itertools.pairwise(self._cuts):
            spent, errors = self._part(rung, start, stop)
            seconds, squares = seconds + spent, squares + errors
            pace = seconds / stop if seconds > _LONG_ENOUGH else 0.0
            if pace > most or not squares <= count * target**2:
                return pace, math.inf
        return seconds / count, math.sqrt(squares / count)

    def _part(self, rung: Trial, start: int, stop: int) -> tuple[float, float]:
        if (str(rung), start) not in self._parts:
            part = self.options.part(start, stop)
            if not rung.method.startswith("quantlib"):
                rung.run(part.contracts, rounds=0)  # compiles, and builds the tables for these settings
            seconds, prices = rung.run(part.contracts, rounds=0)
            squares = float(np.sum((prices.price / part.true - 1) ** 2))
            self._parts[str(rung), start] = seconds * (stop - start), squares
        return self._parts[str(rung), start]

    def _retimed(self, found: Found) -> Found:
        """A run of seconds is steady already."""
        if found.seconds * len(self.options.true) > 2:
            return found
        return found._replace(seconds=found.trial.run(self.options.contracts)[0])


def _time(found: Found) -> float:
    return found.seconds


def compare(work: str, ours: Search, theirs: Search, rmsre: float, target: float) -> dict[str, Any]:
    """If no setting of QuantLib's reaches `rmsre`, the bar is the best that one does reach, to within 25%."""
    bar = rmsre
    while (their_best := theirs.fastest(bar)) is None:
        bar *= 1.25
        if bar > 1:
            raise SystemExit(f"{work}: QuantLib prices the sample with none of the settings")
    bar = max(rmsre, their_best.rmsre)
    our_best = ours.fastest(bar)
    if our_best is None:
        raise SystemExit(f"{work}: no setting of optsweep reaches {bar:.1e}")
    row = {"Work": work, "RMSRE": f"{bar:.1e}", "Options": len(ours.options.true)}
    for library, best in (("optsweep", our_best), ("QuantLib", their_best)):
        row[library] = f"{duration(best.seconds)} at {best.rmsre:.1e}: {best.trial}"
    return row | against(their_best.seconds / our_best.seconds, target)


def main() -> None:
    shrink = 4 if is_quick(__doc__) else 1
    begin("Equal accuracy, with the best setting of each library", "QuantLib")
    options = sample("broadie-detemple", 1024 // shrink, exercise="american")
    searches = Search(options, our_americans()), Search(options, their_americans())
    rows = [compare("American vanilla", *searches, rmsre, 4) for rmsre in (1e-4, 1e-6)]
    for dates, count in ((12, 32), (90, 8)):
        options = sample("asian", count // shrink, dates=dates)
        searches = Search(options, our_asians()), Search(options, their_asians())
        rows.append(compare(f"Asian, {dates} dates", *searches, 1e-4, 50))
    print_table(rows)


if __name__ == "__main__":
    main()
