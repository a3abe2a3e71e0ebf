"""A source's graphs, and the indicators that they give: sections II-B to II-D of the paper."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from catalog.domain.errors import UnsuitedError
from catalog.domain.findings import Detection, Model
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Channel, Quantity
from workers.methods.detectors.alarms import alarms
from workers.methods.detectors.detrend import partition, rows_of, strongest, z_scores
from workers.methods.detectors.graph.autoregression import autoregress, lagged, split
from workers.methods.detectors.graph.spectrum import Spectrum, indicator, spectrum

QUANTITIES = (
    Quantity.ACTIVE_POWER,
    Quantity.REACTIVE_POWER,
    Quantity.VOLTAGE_MAGNITUDE,
    Quantity.FREQUENCY,
)
#: Table I, for `QUANTITIES`: voltage events with faults, those without, and frequency events.
WEIGHTINGS = np.array([[0.1, 0.3, 0.4, 0.2], [0.4, 0.3, 0.15, 0.15], [0.5, 0.3, 0.05, 0.15]])
#: The paper's p, and its z-score window of 120 frames at 30 a second.
PUBLISHED_THRESHOLD, WINDOW_S = 2.5, 4.0

#: The fewest frames that give a deviation.
_WINDOW_FRAMES = 20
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
class Graph:
    """`quantity` is a place in `QUANTITIES`, `keys` the nodes' channels, `order` the VAR's."""

    quantity: int
    keys: Sequence[str]
    order: int
    spectrum: Spectrum


class Indicators:
    """The indicator of each quantity in one recording, (frames,): the highest among its graphs."""

    def __init__(self) -> None:
        self.by_quantity: dict[int, NDArray[np.float32]] = {}

    def add(self, graph: Graph, scores: NDArray[np.float32]) -> None:
        if np.count_nonzero(~np.isnan(scores).all(axis=1)) >= _FEWEST_NODES:
            own = indicator(scores, graph.spectrum)
            earlier = self.by_quantity.get(graph.quantity, own)
            self.by_quantity[graph.quantity] = np.fmax(own, earlier)

    def weighted(self) -> NDArray[np.float64]:
        """Equation (13), (weightings, frames), over the quantities that each frame has."""
        weights = WEIGHTINGS[:, list(self.by_quantity)]
        each = np.array(list(self.by_quantity.values()))
        total = weights @ ~np.isnan(each)
        combined: NDArray[np.float64] = weights @ np.nan_to_num(each)
        return combined / np.where(total > 0, total, np.nan)


@dataclass(frozen=True, eq=False)
class IndicatorScores:
    """A recording's indicators, and the z-scores of `channels`, as one array for each graph."""

    signals: Recording
    indicators: Indicators
    channels: Sequence[Channel]
    scores: Sequence[NDArray[np.float32]]

    def detections(
        self, detector: str, ratio: NDArray[np.float64], threshold: float
    ) -> list[Detection]:
        found = []
        for alarm in alarms(ratio, threshold, self.signals.rate):
            sizes = np.concatenate([np.abs(each[:, alarm.peak]) for each in self.scores])
            onset, stop = self.signals.start + alarm.start, self.signals.start + alarm.stop
            fired = strongest(self.channels, sizes)
            found.append(Detection(detector, onset, stop, alarm.score, threshold, fired))
        return found


def fit_graphs(
    stretches: Sequence[Recording], window_s: float, most_nodes: int, *, normalised: bool
) -> tuple[list[Graph], list[Indicators]]:
    """The graphs, and their indicators in each stretch that they can score."""
    stretches = [stretch for stretch in stretches if rows_of(stretch, QUANTITIES)]
    graphs, seen = [], [Indicators() for _ in stretches]
    for quantity, keys in _node_sets(stretches, most_nodes):
        scores = [_z_scores(stretch, keys, window_s) for stretch in stretches]
        if graph := _fit_graph(quantity, keys, scores, normalised):
            graphs.append(graph)
            for indicators, each in zip(seen, scores, strict=True):
                indicators.add(graph, each)
    if not graphs:
        raise UnsuitedError(
            f"It needs {_FEWEST_NODES} or more channels of one of P, Q, voltage and frequency, "
            "recorded together for some seconds."
        )
    return graphs, [indicators for indicators in seen if indicators.by_quantity]


def scan(signals: Recording, model: Model) -> IndicatorScores:
    """A PMU that the model does not know takes no part until the next fit."""
    held = {channel.key: channel for channel in signals.channels}
    indicators = Indicators()
    channels: list[Channel] = []
    scores = []
    for graph in (graph for graph in _from_arrays(model) if held.keys() & graph.keys):
        each = _z_scores(signals, graph.keys, model.settings["window_s"])
        indicators.add(graph, each)
        present = [key in held for key in graph.keys]
        channels += [held[key] for key in graph.keys if key in held]
        scores.append(each if all(present) else each[present])
    if not indicators.by_quantity:
        raise UnsuitedError("Too few of the channels that it was fitted on hold enough data here.")
    return IndicatorScores(signals, indicators, channels, scores)


def to_arrays(graphs: Sequence[Graph]) -> dict[str, NDArray[np.generic]]:
    arrays: dict[str, NDArray[np.generic]] = {
        "quantities": np.array([graph.quantity for graph in graphs]),
        "orders": np.array([graph.order for graph in graphs]),
    }
    for number, graph in enumerate(graphs):
        arrays[f"keys_{number}"] = np.array(graph.keys)
        arrays[f"filters_{number}"] = graph.spectrum.filters
    return arrays


def _from_arrays(model: Model) -> Iterator[Graph]:
    arrays = model.arrays
    for number, quantity in enumerate(arrays["quantities"].tolist()):
        keys, order = arrays[f"keys_{number}"].tolist(), int(arrays["orders"][number])
        yield Graph(quantity, keys, order, Spectrum(arrays[f"filters_{number}"]))


def _node_sets(stretches: Sequence[Recording], most: int) -> Iterator[tuple[int, list[str]]]:
    for place, quantity in enumerate(QUANTITIES):
        keys = sorted({s.channels[row].key for s in stretches for row in rows_of(s, [quantity])})
        for part in partition(range(len(keys)), most):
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
    quantity: int, keys: Sequence[str], scores: Sequence[NDArray[np.float32]], normalised: bool
) -> Graph | None:
    """None when the frames are too few even for the first order."""
    # A node that is away counts as still, so that PMUs need not all be present at once.
    series = []
    for each in scores:
        missing = np.isnan(each)
        series.append(np.where(missing & ~missing.all(axis=0), np.float32(0), each))
    frames = lagged(series, _HIGHEST_ORDER, _FITTED_FRAMES)
    lags = min(len(frames) // (_FRAMES_PER_COEFFICIENT * len(keys)), _HIGHEST_ORDER)
    if lags == 0:
        return None
    frames = frames[:, : lags + 1].clip(-_LARGEST_AMBIENT, _LARGEST_AMBIENT)
    frames += _DITHER * np.random.default_rng(0).standard_normal(frames.shape, np.float32)
    fitted = autoregress(frames)
    weights = split(fitted.coefficients[0])
    return Graph(quantity, keys, fitted.order, spectrum(weights, normalised=normalised))
