"""optsweep against QuantLib at the same method and size, on the same batch of options."""

from typing import Any, NamedTuple

from timing import ROUNDS, against, duration, is_quick, print_table
from trials import Trial, begin, drawn, same_work, sample, trial

AMERICAN: dict[str, Any] = {"name": "broadie-detemple", "exercise": "american"}
ASIAN: dict[str, Any] = {"name": "asian", "dates": 90, "includes_spot": False}


class Race(NamedTuple):
    work: str
    terms: dict[str, Any]
    count: int
    ours: Trial
    theirs: Trial
    tolerance: float
    target: float | None


_GRID = {"steps": 400, "nodes": 400}
_PATHS = {"paths": 50_000, "steps": 50, "degree": 3}
RACES = (
    Race(
        "American CRR, 1000 steps", AMERICAN, 256,
        trial("binomial", steps=1000), trial("quantlib_binomial", steps=1000), 1e-3, 50,
    ),
    # In one dimension Douglas is Crank-Nicolson, and the faster of QuantLib's two ways to it.
    Race(
        "American Crank-Nicolson, 400 x 400", AMERICAN, 256,
        trial("finite_difference", **_GRID), trial("quantlib_finite_difference", scheme="douglas", **_GRID),
        3e-3, 60,
    ),
    Race(
        "Asian simulation, 50,000 x 90, antithetic", ASIAN, 8,
        trial("monte_carlo", paths=50_000), trial("quantlib_monte_carlo", paths=50_000), 0, 80,
    ),
    Race(
        "Asian simulation, 50,000 x 90, plain", ASIAN, 8,
        trial("monte_carlo", paths=50_000, antithetic=False),
        trial("quantlib_monte_carlo", paths=50_000, antithetic=False), 0, None,
    ),
    # QuantLib always fits on one set of paths and prices on another, so both sides do.
    Race(
        "LSMC, 50,000 x 50, fitted on as many", AMERICAN, 8,
        trial("lsmc", out_of_sample=True, **_PATHS), trial("quantlib_lsmc", fitting_paths=50_000, **_PATHS),
        5e-3, 80,
    ),
    # Less like for like: ours fits on all 50,000 paths, and QuantLib on its default of 2048.
    Race(
        "LSMC, 50,000 x 50, degree 2, each side's usual fit", AMERICAN, 8,
        trial("lsmc", **_PATHS | {"degree": 2}),
        trial("quantlib_lsmc", fitting_paths=2048, **_PATHS | {"degree": 2}), 2e-2, 80,
    ),
)  # fmt: skip

# Work that QuantLib has no engine for, and the most that it may take in units of the first race's tree.
_HULL_WHITE = trial("hull_white", steps=100, h=0.006)
_BERMUDAN = {"exercise": "bermudan", "dates": 12}
IN_UNITS: tuple[tuple[str, Trial, dict[str, Any], float], ...] = (
    ("Hull-White, 100 steps, h 0.006, European", _HULL_WHITE, {}, 3),
    ("Hull-White, 100 steps, h 0.006, American", _HULL_WHITE, {"exercise": "american"}, 3),
    ("Bermudan Asian reference, 12 dates", trial("reference"), _BERMUDAN, 25),
)


def main() -> None:
    quick = is_quick(__doc__)
    shrink, rounds = (4, 1) if quick else (1, ROUNDS)
    begin("The same method and size", "QuantLib")
    rows, their_times = [], []
    for race in RACES:
        options = sample(count=race.count // shrink, **race.terms)
        ours, prices = race.ours.run(options.contracts, rounds)
        theirs, their_prices = race.theirs.run(options.contracts, rounds)
        their_times.append(theirs)
        row = {"Work": race.work, "Options": len(options.true)}
        row["RMSRE, ours / theirs"] = same_work(options, prices, their_prices.price, race.tolerance)
        rows.append(row | {"optsweep": duration(ours), "QuantLib": duration(theirs)})
        rows[-1] |= against(theirs / ours, race.target)
    print_table(rows)

    rows, unit = [], their_times[0]
    print(f"\nThe unit is QuantLib's American CRR tree of 1000 steps, {duration(unit)}.")
    for work, ours_alone, terms, most in IN_UNITS:
        seconds, _ = ours_alone.run(drawn("asian", 32 // shrink, **terms), rounds)
        units = seconds / unit
        result = "met" if units <= most else f"missed by {units / most - 1:.0%}"
        rows.append(
            {
                "Work": work,
                "Time": duration(seconds),
                "Units": f"{units:.2f}",
                "At most": most,
                "Result": result,
            }
        )
    print_table(rows)


if __name__ == "__main__":
    main()
