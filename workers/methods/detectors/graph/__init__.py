"""Events as roughness over a graph of PMUs and frames.

Shi et al., "Online event detection in synchrophasor data with graph signal processing". Each
quantity has its own graph, or several on a wide source, and the threshold is calibrated.
"""

from catalog.domain.findings import Detection, Model
from catalog.domain.recording import Recording
from workers.methods.detectors.alarms import Excess, calibrate, excess, highest
from workers.methods.detectors.graph import indicators
from workers.methods.detectors.graph.indicators import PUBLISHED_THRESHOLD, WINDOW_S, Indicators
from workers.methods.detectors.interface import Range, Training
from workers.methods.detectors.settings import chosen

TUNABLE = {"threshold": Range(1.5, 30.0), "window_s": Range(1.0, 16.0)}

#: The indicator's level is never taken as less. Channels that copy each other give next to none.
_LEAST_INDICATOR = 0.3
#: Nodes of one graph. The fit is cubic in them, and a local event drowns among many.
_MOST_NODES = 48


def fit(training: Training) -> Model:
    settings = chosen(training, {"window_s": WINDOW_S}, learned=["threshold"])
    graphs, seen = indicators.fit_graphs(
        training.stretches, settings["window_s"], _MOST_NODES, normalised=True
    )
    if "threshold" not in settings:
        rate = training.stretches[0].rate
        ambient = (_excess(each, rate).ambient for each in seen)
        most = TUNABLE["threshold"].high
        settings["threshold"] = calibrate(ambient, rate, PUBLISHED_THRESHOLD, most=most)
    return Model(settings, indicators.to_arrays(graphs))


def detect(signals: Recording, model: Model) -> list[Detection]:
    scan = indicators.scan(signals, model)
    ratio = _excess(scan.indicators, signals.rate).ratio
    return scan.detections("graph", ratio, model.settings["threshold"])


def _excess(seen: Indicators, rate: float) -> Excess:
    """Equation (14) under all three weightings at once."""
    return highest(excess(row, rate, _LEAST_INDICATOR) for row in seen.weighted())
