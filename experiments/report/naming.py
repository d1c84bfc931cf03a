"""Short names for contracts."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from optsweep.experiments.analysis.display import figure
from optsweep.experiments.analysis.sweeps import spell

_LETTERS = {"spot": "S", "strike": "K", "rate": "r", "dividend": "q", "volatility": "vol", "maturity": "T"}
_WORD_ORDER = {
    "exercise": "",
    "average": "",
    "strike_style": "-strike",
    "barrier_type": "",
    "product": "",
    "right": "",
}
_ROOM_IN_A_TITLE = 44


def _capitalised(words: str) -> str:
    return re.sub(r"\b(asian|american|bermudan|european)\b", lambda word: word[0].capitalize(), words)


def kind_of_contract(terms: Mapping[str, Any]) -> str:
    words = [terms[name] + suffix for name, suffix in _WORD_ORDER.items() if terms.get(name)]
    return _capitalised(" ".join(words).replace("_", "-"))


def term_value(value: Any) -> str:
    return figure(value, 4) if isinstance(value, float) else spell(value)


def varying_terms(contracts: pd.DataFrame) -> list[str]:
    """Those with two values among the contracts that use them."""
    return [
        name for name in contracts.columns.drop("id") if contracts[name].replace("", np.nan).nunique() > 1
    ]


def in_words(terms: Mapping[str, Any], *, brief: bool = False) -> str:
    used = {name: value for name, value in terms.items() if pd.notna(value) and value != ""}

    numbers = (
        f"{_LETTERS.get(name, name)}={term_value(value)}" if brief else f"{name} {term_value(value)}"
        for name, value in used.items()
        if not isinstance(value, str)
    )
    return ", ".join(filter(None, [kind_of_contract(used), *numbers]))


def tell_apart(contracts: pd.DataFrame) -> list[str]:
    """The user's ids; or, if those are mere numbers, the terms in which the contracts differ."""
    ids = [str(name) for name in contracts["id"]]
    if not all(name.isdigit() for name in ids):
        return ids
    rows = contracts[varying_terms(contracts)].to_dict("records")
    brief = any(len(in_words(row)) > _ROOM_IN_A_TITLE for row in rows)
    names = [in_words(row, brief=brief) for row in rows]
    return names if len(set(names)) == len(ids) and all(names) else [f"option {name}" for name in ids]
