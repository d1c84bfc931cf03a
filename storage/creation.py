"""Laying out an empty cube. Its shape never changes afterwards, since growing an array is not atomic."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from optsweep.storage.format import (
    CELL_VARIABLES,
    FORMAT_VERSION,
    NUMBER,
    REFERENCE_VARIABLES,
    TEXT,
    Variable,
    chunk_shape,
    node_name,
)
from optsweep.storage.location import Location
from optsweep.storage.lock import LOCK_FILE


@dataclass(frozen=True)
class GroupLayout:
    label: str
    axes: Mapping[str, Mapping[str, Sequence[Any]]]
    """For each dimension after `option`, its coordinates by name; one of them has the dimension's name."""
    diagnostics: tuple[str, ...]
    attributes: Mapping[str, Any]


def create_cube(
    location: Location,
    attributes: Mapping[str, Any],
    options: int,
    columns: Iterable[tuple[str, Any]],
    groups: Sequence[GroupLayout],
) -> None:
    """Create a cube in a place that is free, or that holds one whose creation did not finish."""
    _clear_unfinished(location)
    # The mark comes first and goes last, so a killed creation is known for what it is.
    marked = {"format_version": FORMAT_VERSION, **attributes, "creating": True}
    root = zarr.open_group(location.address, mode="a", zarr_format=3, attributes=dict(marked))
    root.attrs.put(marked)
    _store(root, "option", "option", np.arange(options))
    for name, values in columns:
        _store(root, node_name(name), "option", values)
    for name, variable in REFERENCE_VARIABLES.values():
        _create(root, name, variable, {"option": options})
    for layout in groups:
        _create_group(root, layout, options)
    del root.attrs["creating"]


def _clear_unfinished(location: Location) -> None:
    if location.fs.exists(location.path):
        kept = {location.inside(LOCK_FILE), location.inside("zarr.json")}
        for path in set(location.fs.find(location.path)) - kept:
            location.fs.rm_file(path)


def remove_torn_metadata(location: Location) -> None:
    """A kill in mid-write leaves Zarr's temporary file, which readers would warn of."""
    if location.is_local:
        for path in Path(location.path).glob("zarr.*.partial"):
            path.unlink()


def _create_group(root: zarr.Group, layout: GroupLayout, options: int) -> None:
    group = root.create_group(
        node_name(layout.label), attributes={"label": layout.label, **layout.attributes}
    )
    sizes = {"option": options} | {dim: len(axis[dim]) for dim, axis in layout.axes.items()}
    riders = [name for dim, axis in layout.axes.items() for name in axis if name != dim]
    for dim, axis in layout.axes.items():
        for name, values in axis.items():
            _store(group, name, dim, np.array(values))
    for name, variable in (CELL_VARIABLES | dict.fromkeys(layout.diagnostics, NUMBER)).items():
        _create(group, name, variable, sizes, {"coordinates": " ".join(riders)} if riders else {})


def _create(
    group: zarr.Group,
    name: str,
    variable: Variable,
    sizes: Mapping[str, int],
    attributes: Mapping[str, Any] | None = None,
) -> "zarr.Array[Any]":
    shape = tuple(sizes.values())
    return group.create_array(
        name,
        shape=shape,
        chunks=chunk_shape(shape),
        dtype=variable.dtype,
        fill_value=variable.fill,
        dimension_names=list(sizes),
        attributes={**variable.attributes, **(attributes or {})},
    )


def _store(group: zarr.Group, name: str, dim: str, values: np.ndarray[Any, Any]) -> None:
    kind = values.dtype.kind
    variable = (
        TEXT if kind in "OUT" else NUMBER if kind == "f" else Variable(values.dtype, values.dtype.type())
    )
    array = _create(group, name, variable, {dim: len(values)})
    step = 8 * array.chunks[0]  # text is encoded a few chunks at a time, to bound memory
    for start in range(0, len(values), step):
        array[start : start + step] = values[start : start + step]
