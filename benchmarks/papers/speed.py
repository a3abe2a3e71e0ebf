"""The detectors' own kernels, each beside the library routine that does the same work."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from benchmarks.harness import Table, seconds
from pmucat.simulation import grid
from workers.methods.detectors.detrend import z_scores
from workers.methods.detectors.graph.autoregression import (
    autoregress,
    lagged,
    split,
    split_by_solver,
)
from workers.methods.detectors.matrix_profile.profile import extend, self_join
from workers.methods.detectors.rank.singular import singular_ratios

#: The papers' windows, in frames.
_RANK_WINDOW, _SUBSEQUENCE = 30, 90


def _row(
    work: str, ours: Callable[[], object], baseline: str, theirs: Callable[[], object]
) -> list[object]:
    ours_s, theirs_s = seconds(ours, 2), seconds(theirs, 2)
    return [work, ours_s, baseline, theirs_s, theirs_s / ours_s]


def _rank(pmus: int) -> Iterator[list[object]]:
    matrix = np.random.default_rng(pmus).normal(60, 5e-4, (3000 + _RANK_WINDOW - 1, pmus))
    windows = sliding_window_view(matrix, _RANK_WINDOW, axis=0)
    wide = windows if pmus <= _RANK_WINDOW else windows.mT
    work = f"Rank signature of {pmus} PMUs, in each of 3,000 windows"
    ours = partial(singular_ratios, matrix, _RANK_WINDOW)
    yield _row(work, ours, "`numpy.linalg.svd`", partial(np.linalg.svd, windows, compute_uv=False))
    yield _row(work, ours, "`numpy.linalg.eigvalsh`", lambda: np.linalg.eigvalsh(wide @ wide.mT))


def _graph_fit() -> list[object]:
    voltages = grid.simulate(180, grid.Grid(buses=60, channels=("vp_m",)), ()).recording
    psi = autoregress(lagged([z_scores(voltages, 120)], 1, 5400)).coefficients[0]
    work = "The graph's weights, 60 PMUs"
    return _row(work, partial(split, psi), "cvxpy", partial(split_by_solver, psi))


def _frequency() -> NDArray[np.float64]:
    return (
        grid.simulate(1200, grid.Grid(buses=4, channels=("f",))).recording.values[0].astype(float)
    )


def _matrix_profile() -> list[object]:
    import numba
    import stumpy

    numba.set_num_threads(1)
    ours, theirs = (partial(join, _frequency(), _SUBSEQUENCE) for join in (self_join, stumpy.stump))
    return _row("Matrix profile with its index, 36,000 samples", ours, "`stumpy.stump`", theirs)


def _partial_joins() -> Table:
    series = _frequency()
    whole, known = partial(self_join, series, _SUBSEQUENCE), self_join(series[:-1800], _SUBSEQUENCE)
    forms = {
        "Exact": whole,
        "Anytime, given a sixth of that": partial(whole, budget_s=seconds(whole, 1) / 6),
        "Incremental: the last minute added": partial(extend, known, series, _SUBSEQUENCE),
    }
    exact = whole().distance
    return Table(
        "The matrix profile's anytime and incremental forms",
        "Twenty minutes of simulated frequency at 30 fps, with a window of 3 s, on one thread.",
        ["Form", "Seconds", "Mean error, %"],
        [
            [
                name,
                seconds(form, 1),
                round(100 * float(np.mean(abs(form().distance / exact - 1))), 1),
            ]
            for name, form in forms.items()
        ],
    )


def detector_speed() -> Iterator[Table]:
    yield Table(
        "Kernels beside their libraries",
        "Simulated data. Both sides have one thread, and the better of two runs counts.",
        ["Work", "Seconds", "Baseline", "Its seconds", "Ratio"],
        [*_rank(23), *_rank(115), _graph_fit(), _matrix_profile()],
    )
    yield _partial_joins()
