"""The speed of the rank signature, and of the steps of analysis that every source pays for."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

from benchmarks.harness import Table, seconds, verdict

WINDOW, FRAMES = 30, 3000


def rank_speed() -> Iterator[Table]:
    import numpy as np
    from numpy.lib.stride_tricks import sliding_window_view

    from workers.methods.detectors.rank.singular import singular_ratios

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


def analysis_speed() -> Iterator[Table]:
    from pmucat.simulation import grid
    from workers.methods import analysis, detectors
    from workers.methods.detectors.interface import Training

    rows = []
    for pmus, repeats in ((23, 3), (500, 1)):
        raw = grid.simulate(390, grid.Grid(buses=pmus, rate=60)).recording
        signals = analysis.prepare(raw).signals
        training = Training([signals.between(signals.start, signals.start + signals.frames(60))])
        models = {name: detectors.load(name).fit(training) for name in ("transient", "rank")}
        steps = [
            seconds(partial(analysis.prepare, raw), repeats),
            *(
                seconds(partial(detectors.load(n).detect, signals, models[n]), repeats)
                for n in models
            ),
        ]
        del signals, training
        whole = seconds(partial(analysis.find_events, raw, models), repeats)
        tracemalloc.start()
        analysis.find_events(raw, models)
        peak = tracemalloc.get_traced_memory()[1] + raw.values.nbytes
        tracemalloc.stop()
        rows.append([pmus, *steps, whole, 300 / whole, peak / 1e6])
    yield Table(
        "Screening, `transient`, `rank` and fusion",
        "Seconds on one core for one block (300 s and 90 s of context) of a simulated grid with "
        "5 channels a PMU at 60 fps and an event every 40 s. Memory is the peak of the arrays, "
        "with the raw samples.",
        ["PMUs", "Screening", "`transient`", "`rank`", "All, with fusion", "Times real time", "MB"],
        rows,
    )


SECTIONS = {"rank-speed": rank_speed, "analysis-speed": analysis_speed}
