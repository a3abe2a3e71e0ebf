"""What a benchmark module uses. It has `SECTIONS`: names, and functions that yield tables."""

import os
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import psutil
from threadpoolctl import threadpool_limits

DATA = Path(os.environ.get("PMUCAT_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


@dataclass(frozen=True)
class Table:
    """`method` says what was measured, on what, and whether that data is simulated."""

    title: str
    method: str
    headings: Sequence[str]
    rows: Sequence[Sequence[object]]

    def markdown(self) -> str:
        lines = [self.headings, ["---"] * len(self.headings), *self.rows]
        body = "\n".join("| " + " | ".join(map(_cell, line)) + " |" for line in lines)
        return f"### {self.title}\n\n{self.method}\n\n{body}\n"


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return "" if value is None else str(value)


def verdict(target: str, met: bool) -> str:
    return f"{target}: {'met' if met else '**missed**'}"


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall time of a few runs, which leaves out compilation and cold caches.

    Linear algebra gets one thread, as it does in a worker.
    """
    times = []
    with threadpool_limits(1):
        for _ in range(repeats):
            began = time.perf_counter()
            work()
            times.append(time.perf_counter() - began)
    return min(times)


class PeakMemory:
    """Watches some processes. `megabytes` is the most that any one of them held."""

    def __init__(self, processes: Callable[[], Iterable[psutil.Process]]) -> None:
        self._processes = processes
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._watch)
        self.megabytes = 0.0

    def _watch(self) -> None:
        while not self._done.wait(0.1):
            with suppress(psutil.NoSuchProcess):
                for process in self._processes():
                    self.megabytes = max(self.megabytes, process.memory_info().rss / 1e6)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()
