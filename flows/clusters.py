"""Getting a Dask client: to the user's scheduler, or to a cluster built for the run and closed after it."""

import contextlib
import logging
import signal
import sys
import warnings
from collections.abc import Iterator
from importlib.machinery import ModuleSpec
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster
from distributed.utils import silence_logging_cmgr

from optsweep.experiments.errors import InputError
from optsweep.experiments.study.schema import Cluster
from optsweep.experiments.sweep.batches import TASK_SECONDS

LOOPBACK = "127.0.0.1"

# Each kind's class in dask-jobqueue, and that class's word for an account.
_JOB_QUEUES = {
    "slurm": ("SLURMCluster", "account"),
    "pbs": ("PBSCluster", "account"),
    "sge": ("SGECluster", "project"),
    "lsf": ("LSFCluster", "project"),
}

_OWN_CLUSTER_CONFIG = {
    # The driver itself finds the batch that kills workers; Dask would spend three more on it first.
    "distributed.scheduler.allowed-failures": 0,
    # Both would slow kernels in a way that a user's own process does not.
    "distributed.worker.profile.enabled": False,
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


@contextlib.contextmanager
def connect(cluster: Cluster, scheduler: str | None) -> Iterator[Client]:
    with contextlib.ExitStack() as stack:
        if scheduler is not None:
            target: Any = scheduler
            # Dask would log a lost scheduler with tracebacks, and the run reports it anyway.
            stack.enter_context(silence_logging_cmgr(logging.CRITICAL))
        else:
            stack.enter_context(dask.config.set(_OWN_CLUSTER_CONFIG))
            stack.enter_context(_without_main_script())
            with _deaf_to_interrupts():
                target = _build(cluster)
                stack.callback(_close, target)
                if cluster.kind != "local":
                    target.sync(_submit_first_job, target)
            if cluster.maximum:
                target.adapt(
                    minimum=cluster.minimum or 0, maximum=cluster.maximum, target_duration=TASK_SECONDS
                )
            elif cluster.kind != "local":
                target.scale(cluster.workers)
        try:
            client = Client(target, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"cannot connect to the Dask scheduler at {scheduler}: {error}") from error
        stack.callback(client.close)
        yield client


def _build(cluster: Cluster) -> Any:
    try:
        return _local(cluster) if cluster.kind == "local" else _job_queue(cluster)
    except InputError:
        raise
    except (ValueError, RuntimeError) as error:
        if cluster.model_fields_set - {"workers"}:
            raise InputError(f"cluster: {error}") from error
        raise OSError(f"the local cluster did not start: {error}") from error


async def _submit_first_job(cluster: Any) -> None:
    """Scaling only logs that the queue refused a job, and the run would wait for ever."""
    cluster.worker_spec.update(cluster.new_worker_spec())
    try:
        await cluster
    except (RuntimeError, OSError, ValueError) as error:
        raise InputError(f"cluster: cannot submit a job: {str(error).strip()}") from error


def _close(cluster: Any) -> None:
    # Having closed all else, Dask asserts that no job was refused.
    with contextlib.suppress(AssertionError):
        cluster.close()


def _binding(cluster: Cluster) -> dict[str, str]:
    return {"interface": cluster.interface} if cluster.interface else {"host": cluster.host or LOOPBACK}


def _local(cluster: Cluster) -> Any:
    return LocalCluster(
        n_workers=max(cluster.minimum or 0, 1) if cluster.maximum else cluster.workers or CPU_COUNT,
        threads_per_worker=1,
        memory_limit=0,  # the plan limits a task's memory, and an equal share of the machine may be less
        dashboard_address=f"{LOOPBACK}:0",
        worker_dashboard_address=f"{LOOPBACK}:0",
        silence_logs=logging.CRITICAL,
        **_binding(cluster),
    )


def _job_queue(cluster: Cluster) -> Any:
    try:
        import dask_jobqueue
    except ImportError:
        raise InputError(
            f"a {cluster.kind} cluster needs optsweep installed with the extra jobqueue"
        ) from None
    class_name, account = _JOB_QUEUES[cluster.kind]
    job = cluster.model_dump(include={"queue", "cores", "memory", "walltime", "interface"}, exclude_none=True)
    if cluster.account:
        job[account] = cluster.account
    if cluster.cores:
        job["processes"] = cluster.cores
    if not (cluster.host or cluster.interface):
        warnings.warn(
            "the cluster listens on 127.0.0.1 only: set interface or host to reach other nodes", stacklevel=1
        )
        job["worker_extra_args"] = ["--host", LOOPBACK, "--dashboard-address", f"{LOOPBACK}:0"]
    return getattr(dask_jobqueue, class_name)(
        scheduler_options={"dashboard_address": f"{LOOPBACK}:0", **_binding(cluster)}, **job
    )


@contextlib.contextmanager
def _without_main_script() -> Iterator[None]:
    """Spawned workers would run the user's script again; `multiprocessing` skips a package's `__main__`."""
    main = sys.modules["__main__"]
    own_spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("optsweep.__main__", None)
    try:
        yield
    finally:
        main.__spec__ = own_spec


@contextlib.contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Ctrl-C reaches every process of a terminal. Those started here leave it to the driver."""
    if sys.platform == "win32":
        yield
        return
    # The tracker unblocks the signal as it starts.
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
