"""The speed of the rank signature."""

from collections.abc import Iterator
from functools import partial

from benchmarks.harness import Table, seconds, verdict

WINDOW, FRAMES = 30, 3000


def rank_speed() -> Iterator[Table]:
    import numpy as np
    from numpy.lib.stride_tricks import sliding_window_view

    from workers.methods.detectors.rank.signature import singular_ratios

    rows, cost = [], {}
    for pmus in (23, 115, 460):
        matrix = np.random.default_rng(pmus).normal(60, 5e-4, (FRAMES + WINDOW - 1, pmus))
        windows = sliding_window_view(matrix, WINDOW, axis=0)
        svd = seconds(partial(np.linalg.svd, windows, compute_uv=False), 2) / FRAMES * 1e6
        cost[pmus] = ours = seconds(partial(singular_ratios, matrix, WINDOW), 5) / FRAMES * 1e6
        target = verdict("5 times", svd >= 5 * ours)
        if pmus > 23:
            target = verdict("at most linear", ours / cost[23] <= pmus / 23)
        rows.append([pmus, svd, ours, svd / ours, target])
    yield Table(
        "Rank signature",
        "Microseconds for one window of 30 frames of simulated frequency, measured at every "
        "frame, on one thread. The detector itself measures every tenth.",
        ["PMUs", "Batched `numpy.linalg.svd`", "pmucat", "Times faster", "Target"],
        rows,
    )


SECTIONS = {"rank-speed": rank_speed}
