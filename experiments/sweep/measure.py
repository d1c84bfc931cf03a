"""What a worker does: price batches and time them. It touches neither the store nor Prefect."""

import functools
import platform
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event
from threadpoolctl import ThreadpoolController

from optsweep.pricers.arrays import Ints, Seeds
from optsweep.pricers.contracts import Contracts
from optsweep.pricers.method import AnyMethod
from optsweep.pricers.prices import FAILED, OK, UNSUPPORTED, Prices
from optsweep.pricers.registry import load_method
from optsweep.pricers.seeds import stream_seeds

# Windows advances a thread's clock in ticks of 16 ms.
SHORTEST_TIMING = 0.2 if platform.system() == "Windows" else 3e-3


@dataclass(frozen=True, eq=False)
class Batch:
    """Some options at one setting and one replicate: one call of a pricer, and one timing."""

    rows: Ints
    position: tuple[int, ...]
    settings: dict[str, Any]
    replicate: int


@dataclass(frozen=True, eq=False)
class Task:
    """Batches that travel together, with the contracts from `first_row` on that they need."""

    method: str
    seed: int
    common_paths: bool
    first_row: int
    contracts: Contracts
    keys: Seeds
    batches: list[Batch]


@dataclass(frozen=True, eq=False)
class Measured:
    cpu: str
    cells: list[dict[str, Any]]
    """For each batch, the values of the cube's variables."""
    kernel_seconds: float
    """One pricing of each batch: no compilation, and no repeats."""


class _Compilations(event.Listener):  # type: ignore[misc]
    """Counts the times that Numba compiles a kernel or loads one from its cache."""

    count = 0

    def on_start(self, _: Any) -> None:
        self.count += 1

    def on_end(self, _: Any) -> None:
        self.count += 1


_COMPILATIONS = _Compilations()
event.register("numba:compiler_lock", _COMPILATIONS)
_used_methods: set[str] = set()


def measure(task: Task) -> Measured:
    method = load_method(task.method)
    cells, kernel_seconds = [], 0.0
    with _thread_pools(task.method).limit(limits=1):
        for batch in task.batches:
            rows = batch.rows - task.first_row
            seeds = stream_seeds(task.keys[rows], task.seed, batch.replicate, common_paths=task.common_paths)
            contracts = task.contracts if len(rows) == len(task.contracts) else task.contracts[rows]
            prices, seconds = _survive(method, contracts, method.settings(**batch.settings), seeds)
            cells.append(cell_values(prices, seconds))
            kernel_seconds += seconds
    return Measured(cpu_name(), cells, kernel_seconds)


def cell_values(prices: Prices, seconds: float) -> dict[str, Any]:
    tried = (prices.status != UNSUPPORTED) & (prices.status != FAILED)
    values = {"price": prices.price, "stderr": prices.stderr, "status": prices.status, **prices.diagnostics}
    values["seconds"] = np.where(tried, seconds / max(tried.sum(), 1), np.nan)
    return values if (prices.status == OK).all() else values | {"reason": prices.reason}


def failure(method: AnyMethod, count: int, reason: str) -> Prices:
    return Prices.blank(count, method.diagnostics).mark(np.ones(count, np.bool_), FAILED, reason)


def _survive(method: AnyMethod, contracts: Contracts, settings: Any, seeds: Seeds) -> tuple[Prices, float]:
    """If the pricer raises, halve the batch until only the options at fault fail."""
    try:
        return _timed(method, contracts, settings, seeds)
    except Exception as error:
        if len(contracts) == 1:
            return failure(method, 1, f"{type(error).__name__}: {error}"[:300]), 0.0
    prices, seconds = Prices.blank(len(contracts), method.diagnostics), 0.0
    for half in np.array_split(np.arange(len(contracts)), 2):
        part, spent = _survive(method, contracts[half], settings, seeds[half])
        prices.put(half, part)
        seconds += spent
    return prices, seconds


def _timed(method: AnyMethod, contracts: Contracts, settings: Any, seeds: Seeds) -> tuple[Prices, float]:
    """Prices, and the thread's CPU time for one pricing."""
    compilations, start, runs = _COMPILATIONS.count, time.thread_time(), 1
    prices = method.evaluate(contracts, settings, seeds)
    # A run that compiled does not count, nor does a method's first, which may import and build tables.
    if _COMPILATIONS.count != compilations or method.name not in _used_methods:
        _used_methods.add(method.name)
        start, runs = time.thread_time(), 0
    while (elapsed := time.thread_time() - start) < SHORTEST_TIMING or runs == 0:
        method.evaluate(contracts, settings, seeds)
        runs += 1
    return prices, elapsed / runs


@functools.cache
def _thread_pools(method: str) -> Any:
    """Looked up again for each method, since importing one may load another BLAS."""
    return ThreadpoolController()


@functools.cache
def cpu_name() -> str:
    """The model, and the microarchitecture that kernels are compiled for: clouds hide much of the former."""
    from llvmlite.binding import get_host_cpu_name

    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{models[0] if models else platform.processor() or platform.machine()} ({get_host_cpu_name()})"
