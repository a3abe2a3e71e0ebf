import os
import subprocess
import sys

from tests.support.runner import PROJECT


def test_a_detecting_process_takes_one_core_whatever_its_environment_asks():
    program = """
from workers.runtime import threads
from workers.jobs import Queue
threads.limit(Queue.DETECT)
import numba, numpy, scipy.linalg, threadpoolctl, torch
pools = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
print(*pools, numba.get_num_threads(), torch.get_num_threads())
"""
    greedy = {f"{name}_NUM_THREADS": "8" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
    counts = subprocess.check_output(
        [sys.executable, "-c", program], cwd=PROJECT, env=os.environ | greedy, text=True
    ).split()
    assert len(counts) > 2
    assert set(counts) == {"1"}
