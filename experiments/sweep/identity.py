"""The resolved study that a cube records, and whether a cube belongs to the study at hand."""

import hashlib
import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from optsweep.experiments.study.load import Study
from optsweep.experiments.study.methods import MethodGrid


def resolved(study: Study) -> dict[str, Any]:
    """Plain JSON values, with every default filled in."""
    file = study.file
    record = file.model_dump(include={"description", "seed", "common_paths", "min_price"}) | {
        "name": study.name,
        "replicates": max(grid.replicates for grid in study.methods),
        "quick": study.quick,
        "options": file.options.model_dump(exclude_unset=True),
        "option_count": len(study.keys),
        "options_digest": _digest(study),
        "reference_version": study.grids[0].method.version,
        "methods": [_entry(grid) for grid in study.methods],
    }
    return dict(json.loads(json.dumps(record, default=str)))


def _entry(grid: MethodGrid) -> dict[str, Any]:
    return {
        "label": grid.label,
        "name": grid.method.name,
        "version": grid.method.version,
        "replicates": grid.replicates,
        "constants": grid.constants,
        "dimensions": list(grid.axes),
        "axes": grid.axes,
    }


def _digest(study: Study) -> str:
    digest = hashlib.sha256(study.keys.tobytes())
    table = study.book.table
    for name in ("id", *study.label_columns):
        digest.update(str(name).encode())
        digest.update(
            pd.util.hash_pandas_object(table[name].astype(str), index=False, categorize=False)
            .to_numpy()
            .tobytes()
        )
    return digest.hexdigest()


def differences(stored: dict[str, Any], wanted: dict[str, Any]) -> Iterator[str]:
    """What stops `wanted` from resuming a store. Its description and its cluster may change."""
    plain = ("name", "quick", "seed", "replicates", "common_paths", "min_price", "reference_version")
    yield from _changed("", {key: stored[key] for key in plain}, {key: wanted[key] for key in plain})
    if stored["options_digest"] != wanted["options_digest"]:
        changed = list(_changed("options.", stored["options"], wanted["options"]))
        counts = f"{stored['option_count']:,} in the store, {wanted['option_count']:,} now"
        yield from changed or [f"options: the contracts, their ids or their labels have changed ({counts})"]
    old, new = ({entry["label"]: entry for entry in study["methods"]} for study in (stored, wanted))
    if old.keys() != new.keys():
        yield from _changed("", {"methods": list(old)}, {"methods": list(new)})
    for label in (label for label in old if label in new):
        yield from _changed(f"{label}: ", _flat(old[label]), _flat(new[label]))


def _flat(entry: dict[str, Any]) -> dict[str, Any]:
    swept = {key: values for axis in entry["axes"].values() for key, values in axis.items()}
    return {**{key: entry[key] for key in ("name", "version", "dimensions")}, **entry["constants"], **swept}


def _changed(prefix: str, old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    for key in old | new:
        if old.get(key) != new.get(key):
            was, now = (
                json.dumps(side[key], ensure_ascii=False) if key in side else "not set" for side in (old, new)
            )
            yield f"{prefix}{key} is {was} in the store, {now} now"
