"""How worker processes share the cores. Import nothing numerical before `limit` has run."""

import os

from workers.jobs import Queue

#: The learning queue gives way to detection when both want the cores.
_LEARNING_NICENESS = 5
#: Each process holds up to three connections, and a server allows 100 unless told otherwise.
_MOST_PROCESSES = 16


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def default_processes(queue: Queue) -> int:
    """Analysis gets at least two, so that a backlog cannot hold up a live stream."""
    return min(max(cores(), 2), _MOST_PROCESSES) if queue is Queue.DETECT else 1


def limit(queue: Queue) -> None:
    """One thread a process. Only OpenMP, which trains networks, may take every core."""
    for library in ("OPENBLAS", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    # numba's other threading layers hang in a forked process.
    os.environ |= {"VECLIB_MAXIMUM_THREADS": "1", "NUMBA_THREADING_LAYER": "workqueue"}
    if queue is Queue.DETECT:
        os.environ |= {"OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
    else:
        os.environ.setdefault("OMP_NUM_THREADS", str(cores()))
        # A thread that spins for its partner makes training several times slower on a busy machine.
        os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
        os.nice(_LEARNING_NICENESS)
