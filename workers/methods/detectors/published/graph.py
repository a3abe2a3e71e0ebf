"""Shi, Foggo, Kong, Cheng, Yu and Yamashita, section II: one graph of all PMUs for each quantity.

An event is an indicator (13) above p times its moving average (14), under any weighting of Table I.
Weights and spectral coefficients are taken as magnitudes, since their signs are arbitrary.
"""

import numpy as np
from numpy.typing import NDArray

from catalog.domain.findings import Detection, Model
from catalog.domain.recording import Recording
from workers.methods.detectors.graph import indicators
from workers.methods.detectors.interface import Range, Training
from workers.methods.detectors.settings import chosen

TUNABLE = {"threshold": Range(1.2, 10.0), "window_s": Range(1.0, 16.0)}

#: `average_s` is the K of (14), which the paper does not print.
_DEFAULTS = {
    "threshold": indicators.PUBLISHED_THRESHOLD,
    "window_s": indicators.WINDOW_S,
    "average_s": 5.0,
}
_FEWEST_AVERAGED = 10
#: The paper's largest graph has 138 PMUs. The fit is cubic in them, so more are split.
_MOST_NODES = 150


def fit(training: Training) -> Model:
    settings = chosen(training, _DEFAULTS)
    graphs, _ = indicators.fit_graphs(
        training.stretches, settings["window_s"], _MOST_NODES, normalised=False
    )
    return Model(settings, indicators.to_arrays(graphs))


def detect(signals: Recording, model: Model) -> list[Detection]:
    scan = indicators.scan(signals, model)
    frames = min(max(signals.frames(model.settings["average_s"]), _FEWEST_AVERAGED), signals.length)
    ratio = np.fmax.reduce([over_average(row, frames) for row in scan.indicators.weighted()])
    return scan.detections("graph-published", ratio, model.settings["threshold"])


def over_average(indicator: NDArray[np.float64], frames: int) -> NDArray[np.float64]:
    """Each value over the mean of those in the `frames` before it; NaN where they are too few."""
    known = [np.nan_to_num(indicator), ~np.isnan(indicator)]
    sums = np.pad(known, ((0, 0), (frames + 1, 0))).cumsum(axis=1)
    total, count = sums[:, frames:-1] - sums[:, : -frames - 1]
    known_total = np.where((count >= _FEWEST_AVERAGED) & (total > 0), total, np.nan)
    return np.asarray(indicator * count / known_total)
