"""The fast paths of the graph, matrix-profile and GAN detectors, each beside its baseline."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from benchmarks.harness import Table, seconds, verdict
from catalog.domain.recording import Recording
from pmucat.simulation import feeder, grid


def _row(work: str, baseline: str, ours_s: float, theirs_s: float, target: int) -> list[object]:
    ratio = theirs_s / ours_s
    return [work, ours_s, baseline, theirs_s, ratio, verdict(f"{target} times", ratio >= target)]


def _psi(nodes: int) -> NDArray[np.float64]:
    """The first matrix of an autoregression of simulated voltages."""
    from workers.methods.detectors.detrend import z_scores
    from workers.methods.detectors.graph.autoregression import autoregress, lagged

    return autoregress(lagged([z_scores(_voltages(nodes), 120)], 1, 5400)).coefficients[0]


def _voltages(pmus: int) -> Recording:
    return grid.simulate(180, grid.Grid(buses=pmus, channels=("vp_m",)), ()).recording


def _graph_fit() -> list[object]:
    from workers.methods.detectors.graph.autoregression import split, split_by_solver

    psi = _psi(60)
    ours, theirs = seconds(lambda: split(psi), 10), seconds(lambda: split_by_solver(psi), 2)
    return _row("Graph fit: the split of Psi, 60 PMUs", "cvxpy", ours, theirs, 100)


def _graph_scoring() -> list[object]:
    from tests.naive.published_detectors import graph_indicator
    from workers.methods.detectors.detrend import z_scores
    from workers.methods.detectors.graph.autoregression import split
    from workers.methods.detectors.graph.spectrum import indicator, spectrum
    from workers.methods.signal.noise import noise

    signals, parts = _voltages(120), split(_psi(120))
    graph, floors = spectrum(parts), noise(signals.values)
    ours = seconds(lambda: indicator(z_scores(signals, 120), graph), 10)
    theirs = seconds(
        lambda: graph_indicator(signals.values, floors, 120, 8, parts.spatial, parts.temporal)
    )
    work = "Graph scoring: z-scores and indicator, 120 PMUs as one graph, 3 min at 30 fps"
    return _row(work, "a NumPy loop over frames", ours, theirs, 10)


def _hour_of_frequency() -> NDArray[np.float64]:
    network = grid.Grid(buses=4, channels=("f",))
    return grid.simulate(3600, network).recording.values[0].astype(float)


def _matrix_profile() -> list[object]:
    import numba
    import stumpy

    from workers.methods.detectors.matrix_profile.profile import self_join

    numba.set_num_threads(1)
    series = _hour_of_frequency()
    joins: list[Callable[..., object]] = [self_join, stumpy.stump]
    for join in joins:
        join(series[:1000], 90)
    ours, theirs = (seconds(lambda join=join: join(series, 90), 1) for join in joins)
    work = "Matrix profile with indices, 108,000 samples, m = 90"
    return _row(work, "warm `stumpy.stump`", ours, theirs, 4)


def _gan_scoring() -> list[list[object]]:
    import torch

    from tests.naive.published_detectors import discriminate
    from workers.methods import analysis
    from workers.methods.detectors.gan import networks, scoring, windows

    torch.set_num_threads(1)
    signals = analysis.prepare(feeder.simulate(16.2, events=()).recording).signals
    features = [windows.cut(signals, row).values for row in windows.feature_rows(signals)]
    scored = [(scoring.fit_scorer(networks.Discriminator(), each), each) for each in features]
    default = seconds(lambda: [scorer.distances(each) for scorer, each in scored])
    published = seconds(lambda: [scorer.outputs(each) for scorer, each in scored])
    theirs = seconds(
        lambda: [discriminate(scorer.discriminator, one) for scorer, each in scored for one in each]
    )
    baseline = "torch, a window at a time"
    return [
        _row(
            "GAN scoring, nine features, 16 s at 120 fps: the output",
            baseline,
            published,
            theirs,
            10,
        ),
        _row("The default score, which needs one LSTM of three", "the same", default, theirs, 10),
    ]


def _partial_joins() -> Table:
    from workers.methods.detectors.matrix_profile.profile import extend, self_join

    series = _hour_of_frequency()[:36_000]
    exact, known = self_join(series, 90), self_join(series[:-1800], 90)
    whole_s = seconds(lambda: self_join(series, 90), 1)
    hurried = self_join(series, 90, budget_s=whole_s / 6)
    grown = extend(known, series, 90)
    errors = [100 * float(np.mean(abs(p.distance / exact.distance - 1))) for p in (hurried, grown)]
    return Table(
        "The matrix profile's anytime and incremental forms",
        "Twenty minutes of simulated frequency at 30 fps, m = 90, one thread.",
        ["Form", "Seconds", "Mean error, %"],
        [
            ["Exact", whole_s, 0.0],
            ["Anytime, given a sixth of that", whole_s / 6, round(errors[0], 1)],
            [
                "Incremental: the last minute added",
                seconds(lambda: extend(known, series, 90)),
                round(errors[1], 1),
            ],
        ],
    )


def detector_speed() -> Iterator[Table]:
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield Table(
            "Graph, matrix profile and GAN beside their baselines",
            "Simulated data, one thread on both sides, after compilation.",
            ["Work", "Seconds", "Baseline", "Its seconds", "Ratio", "Target"],
            [_graph_fit(), _graph_scoring(), _matrix_profile(), *_gan_scoring()],
        )
        yield _partial_joins()


SECTIONS = {"detector-speed": detector_speed}
