"""Events as roughness over a graph of PMUs and frames.

Shi et al., "Online event detection in synchrophasor data with graph signal processing". Each
quantity has its own graph, or several on a wide source.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from catalog.domain.errors import UnsuitedError
from catalog.domain.findings import Detection, Model
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Channel, Quantity
from workers.methods.detectors.alarms import Excess, alarms, calibrate, excess, highest
from workers.methods.detectors.detrend import partition, rows_of, strongest, z_scores
from workers.methods.detectors.graph.autoregression import autoregress, lagged, split
from workers.methods.detectors.graph.spectrum import Spectrum, indicator, spectrum
from workers.methods.detectors.interface import Range, Training
from workers.methods.detectors.settings import chosen

TUNABLE = {"threshold": Range(1.5, 30.0), "window_s": Range(1.0, 16.0)}

QUANTITIES = (
    Quantity.ACTIVE_POWER,
    Quantity.REACTIVE_POWER,
    Quantity.VOLTAGE_MAGNITUDE,
    Quantity.FREQUENCY,
)
#: Table I, for `QUANTITIES`: voltage events with faults, those without, and frequency events.
WEIGHTINGS = np.array([[0.1, 0.3, 0.4, 0.2], [0.4, 0.3, 0.15, 0.15], [0.5, 0.3, 0.05, 0.15]])

#: The paper's z-score window, 120 frames at 30 a second, and the fewest that give a deviation.
_WINDOW_S = 4.0
_WINDOW_FRAMES = 20
#: The paper's p. Calibration only raises it.
_LEAST_THRESHOLD = 2.5
#: The indicator's level is never taken as less. Channels that copy each other give next to none.
_LEAST_INDICATOR = 0.3
#: Nodes of one graph. The fit is cubic in them, and a local event drowns among many.
_MOST_NODES = 48
_FEWEST_NODES = 2
#: The highest order that BIC may choose, and the frames that an autoregression is fitted on.
_HIGHEST_ORDER = 5
_FITTED_FRAMES = 6000
#: Frames that each coefficient of a node's equation needs.
_FRAMES_PER_COEFFICIENT = 3
#: A z-score is clipped to this for the fit, so that events do not steer it.
_LARGEST_AMBIENT = 4.0
#: Seeded noise added to z-scores for the fit. Without it, channels that copy each other or never
#: move make Psi singular.
_DITHER = 0.1


@dataclass(frozen=True, eq=False)
class _Graph:
    """`quantity` is a place in `QUANTITIES`, `keys` the nodes' channels, `order` the VAR's."""

    quantity: int
    keys: Sequence[str]
    order: int
    spectrum: Spectrum


def fit(training: Training) -> Model:
    settings = chosen(training, {"window_s": _WINDOW_S}, learned=["threshold"])
    stretches = [stretch for stretch in training.stretches if rows_of(stretch, QUANTITIES)]
    graphs = []
    indicators: list[dict[int, NDArray[np.float32]]] = [{} for _ in stretches]
    for quantity, keys in _node_sets(stretches):
        scores = [_z_scores(stretch, keys, settings["window_s"]) for stretch in stretches]
        if graph := _fit_graph(quantity, keys, scores):
            graphs.append(graph)
            for found, each in zip(indicators, scores, strict=True):
                _add_indicator(found, graph, each)
    if not graphs:
        raise UnsuitedError(
            f"It needs {_FEWEST_NODES} or more channels of one of P, Q, voltage and frequency, "
            "recorded together for some seconds."
        )
    if "threshold" not in settings:
        rate = stretches[0].rate
        ambient = (_event_indicator(found, rate).ambient for found in indicators if found)
        settings["threshold"] = calibrate(ambient, rate, _LEAST_THRESHOLD)
    return Model(settings, _to_arrays(graphs))


def detect(signals: Recording, model: Model) -> list[Detection]:
    """A PMU that the model does not know takes no part until the next fit."""
    held = {channel.key: channel for channel in signals.channels}
    indicators: dict[int, NDArray[np.float32]] = {}
    channels: list[Channel] = []
    scores = []
    for graph in (graph for graph in _from_arrays(model) if held.keys() & graph.keys):
        each = _z_scores(signals, graph.keys, model.settings["window_s"])
        _add_indicator(indicators, graph, each)
        channels += [held[key] for key in graph.keys if key in held]
        scores.append(each[[key in held for key in graph.keys]])
    if not indicators:
        raise UnsuitedError("Too few of the channels that it was fitted on hold enough data here.")
    threshold = model.settings["threshold"]
    found = []
    for alarm in alarms(_event_indicator(indicators, signals.rate).ratio, threshold, signals.rate):
        sizes = np.concatenate([np.abs(each[:, alarm.peak]) for each in scores])
        onset, stop = signals.start + alarm.start, signals.start + alarm.stop
        fired = strongest(channels, sizes)
        found.append(Detection("graph", onset, stop, alarm.score, threshold, fired))
    return found


def _node_sets(stretches: Sequence[Recording]) -> Iterator[tuple[int, list[str]]]:
    for place, quantity in enumerate(QUANTITIES):
        keys = sorted({s.channels[row].key for s in stretches for row in rows_of(s, [quantity])})
        for part in partition(range(len(keys)), _MOST_NODES):
            if len(part) >= _FEWEST_NODES:
                yield place, [keys[node] for node in part]


def _z_scores(signals: Recording, keys: Sequence[str], window_s: float) -> NDArray[np.float32]:
    """(nodes, frames), with NaN for a node that the signals lack."""
    rows = {channel.key: row for row, channel in enumerate(signals.channels)}
    values = signals.values[[rows.get(key, 0) for key in keys]]
    values[[key not in rows for key in keys]] = np.nan
    span = max(signals.frames(window_s), _WINDOW_FRAMES)
    return z_scores(replace(signals, channels=(), values=values), span)


def _fit_graph(
    quantity: int, keys: Sequence[str], scores: Sequence[NDArray[np.float32]]
) -> _Graph | None:
    """None when the frames are too few even for the first order."""
    # A node that is away counts as still, so that PMUs need not all be present at once.
    series = [np.where(np.isnan(z).all(axis=0), np.nan, np.nan_to_num(z)) for z in scores]
    frames = lagged(series, _HIGHEST_ORDER, _FITTED_FRAMES)
    lags = min(len(frames) // (_FRAMES_PER_COEFFICIENT * len(keys)), _HIGHEST_ORDER)
    if lags == 0:
        return None
    frames = frames[:, : lags + 1].clip(-_LARGEST_AMBIENT, _LARGEST_AMBIENT)
    frames += _DITHER * np.random.default_rng(0).standard_normal(frames.shape, np.float32)
    fitted = autoregress(frames)
    return _Graph(quantity, keys, fitted.order, spectrum(split(fitted.coefficients[0])))


def _add_indicator(
    indicators: dict[int, NDArray[np.float32]], graph: _Graph, scores: NDArray[np.float32]
) -> None:
    """A quantity's indicator is the highest among its graphs."""
    if np.count_nonzero(~np.isnan(scores).all(axis=1)) >= _FEWEST_NODES:
        own = indicator(scores, graph.spectrum)
        indicators[graph.quantity] = np.fmax(own, indicators.get(graph.quantity, own))


def _event_indicator(indicators: dict[int, NDArray[np.float32]], rate: float) -> Excess:
    """Equations (13) and (14) under every weighting, over the quantities in each frame."""
    weights = WEIGHTINGS[:, list(indicators)]
    each = np.array(list(indicators.values()))
    total = weights @ ~np.isnan(each)
    combined = weights @ np.nan_to_num(each) / np.where(total > 0, total, np.nan)
    return highest(excess(row, rate, _LEAST_INDICATOR) for row in combined)


def _to_arrays(graphs: Sequence[_Graph]) -> dict[str, NDArray[np.generic]]:
    arrays: dict[str, NDArray[np.generic]] = {
        "quantities": np.array([graph.quantity for graph in graphs]),
        "orders": np.array([graph.order for graph in graphs]),
    }
    for number, graph in enumerate(graphs):
        arrays[f"keys_{number}"] = np.array(graph.keys)
        arrays[f"filters_{number}"] = graph.spectrum.filters
    return arrays


def _from_arrays(model: Model) -> Iterator[_Graph]:
    arrays = model.arrays
    for number, quantity in enumerate(arrays["quantities"].tolist()):
        keys, order = arrays[f"keys_{number}"].tolist(), int(arrays["orders"][number])
        yield _Graph(quantity, keys, order, Spectrum(arrays[f"filters_{number}"]))
