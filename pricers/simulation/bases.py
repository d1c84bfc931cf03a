"""Regression bases in one state or two, each a table of three-term recurrences."""

import functools
from collections.abc import Callable
from typing import Final, NamedTuple

import numpy as np

from optsweep.pricers.arrays import Floats, Ints
from optsweep.pricers.jit import kernel
from optsweep.pricers.vector_math import exp

_Recurrence = tuple[float, float, float]
"""The a, b and c of f[k + 1] = (a x + b) f[k] - c f[k - 1], where f[0] = 1."""

_POLYNOMIALS: Final[dict[str, Callable[[int], _Recurrence]]] = {
    "power": lambda k: (1, 0, 0),
    "laguerre": lambda k: (-1 / (k + 1), (2 * k + 1) / (k + 1), k / (k + 1)),
    "hermite": lambda k: (1, 0, k),
    "legendre": lambda k: ((2 * k + 1) / (k + 1), 0, k / (k + 1)),
    "chebyshev": lambda k: (2 if k else 1, 0, 1),
}

WEIGHTED_SCALE: Final = 0.25
"""Of the states in the weighted basis. Over a wider range the weight would swamp the polynomials."""

STATE_ROWS: Final = 4
"""Two states, then the weight of each."""


class Basis(NamedTuple):
    """Terms in order of total degree, the constant first. Each is the next step of a recurrence."""

    states: int
    weighted: bool
    sources: Ints
    """The state row, the terms one and two degrees lower in it, and the term a degree lower in the other."""
    recurrences: Floats
    leading: Floats
    """The size of each term's highest power."""


@functools.cache
def make_basis(name: str, degree: int, states: int) -> Basis:
    """The weighted basis is that of Longstaff and Schwartz: 1, and exp(-x / 2) times Laguerre's from L0 on."""
    weighted = name == "weighted_laguerre"
    recurrence = _POLYNOMIALS[name.removeprefix("weighted_")]
    terms = [
        (total - j, j)
        for total in range(degree + 2)
        for j in range(total + 1 if states == 2 else 1)
        if max(total - j, j) <= degree
    ]
    sources, recurrences, leading = [(0, 0, 0, 0)], [(0.0, 1.0, 0.0)], [1.0]
    for i, j in terms[1:]:
        state, k = (0, i - 1) if i else (1, j - 1)
        parent, grandparent = (terms.index((n, j) if i else (0, n)) for n in (k, max(k - 1, 0)))
        is_weight = weighted and k == 0
        a, b, c = (1, 0, 0) if is_weight else recurrence(k - weighted)
        a *= WEIGHTED_SCALE if weighted and not is_weight else 1
        sources.append((state + 2 * is_weight, parent, grandparent, terms.index((i, j - 1)) if j else parent))
        recurrences.append((a, b, c if k else 0))
        leading.append(leading[parent] * abs(a))
    return Basis(states, weighted, np.array(sources), np.array(recurrences, np.float64), np.array(leading))


@kernel
def evaluate(basis: Basis, terms: int, count: int, states: Floats, design: Floats) -> None:
    """Fill a row of `design` for each of the first `terms`, at `count` standardised states."""
    if basis.weighted:
        for state in range(basis.states):
            for j in range(count):
                states[2 + state, j] = exp(-WEIGHTED_SCALE / 2 * states[state, j])
    for j in range(count):
        design[0, j] = 1.0
    for term in range(1, terms):
        x, parent = states[basis.sources[term, 0]], design[basis.sources[term, 1]]
        grandparent, values = design[basis.sources[term, 2]], design[term]
        a, b, c = basis.recurrences[term]
        for j in range(count):
            values[j] = (a * x[j] + b) * parent[j] - c * grandparent[j]
