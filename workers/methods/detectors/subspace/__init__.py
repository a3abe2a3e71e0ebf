"""Events as frames that leave the column subspace of the recent past.

Li, Wang and Chow, "Fast event identification through subspace characterization of PMU data in
power systems", section III, step 2: the projection error ||y - U U'y||, with U from the SVD of a
window of past data. On a source of few channels, `shifts` adds a test for faint changes.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from catalog.domain.errors import UnsuitedError
from catalog.domain.findings import Detection, Model
from catalog.domain.recording import Recording
from workers.methods.detectors.alarms import Excess, alarms, calibrate, excess, highest
from workers.methods.detectors.detrend import STEADY, departures, partition, rows_of, strongest
from workers.methods.detectors.interface import Range, Training
from workers.methods.detectors.settings import chosen
from workers.methods.detectors.subspace import shifts

TUNABLE = {"threshold": Range(2.0, 40.0), "window_s": Range(2.0, 40.0)}

#: The past that a subspace is estimated from. It is renewed every half of this.
_WINDOW_S = 10.0
#: A window needs several frames for each channel, or noise passes for a direction.
_WINDOW_FRAMES = 200
#: Channels that share a subspace. In more, a local event would drown in the others' noise.
_MOST_CHANNELS = 40
_FEWEST_CHANNELS = 3
#: A direction is kept when it holds this many channels' worth of ambient variance. White noise
#: reaches 2.1 in the shortest window.
_LEAST_VARIANCE = 2.5
#: The paper's events span 3 to 6 directions, and ambient data fewer.
_HIGHEST_RANK = 6
#: A frame is scaled down to this size, in usual departures, before it joins a window: otherwise
#: one event would own the subspace, and hide the next at the same place.
_LARGEST_FRAME = 2.0
#: The error's level is never taken as less. Channels that copy each other leave next to none.
_LEAST_ERROR = 0.5
_LEAST_THRESHOLD = 3.0
#: Rounds of filling a missing channel with its own projection; each shrinks the error left.
_IMPUTATIONS = 4
_TOO_FEW = (
    f"It needs {_FEWEST_CHANNELS} or more channels of voltage, current, frequency or power, "
    "to see them move apart."
)


@dataclass(frozen=True, eq=False)
class _Part:
    """Some rows of the signals, with their departures (rows, frames) and projection error."""

    rows: list[int]
    departures: NDArray[np.float32]
    error: Excess


def fit(training: Training) -> Model:
    """The subspace is tracked while detecting, so only thresholds are learned."""
    settings = chosen(training, {"window_s": _WINDOW_S}, learned=["threshold"])
    suited = [s for s in training.stretches if len(rows_of(s, STEADY)) >= _FEWEST_CHANNELS]
    if not suited:
        raise UnsuitedError(_TOO_FEW)
    scores = (
        highest(part.error for part in _parts(stretch, settings["window_s"])).ambient
        for stretch in suited
    )
    calibrated = calibrate(scores, suited[0].rate, _LEAST_THRESHOLD, most=TUNABLE["threshold"].high)
    # The gains put all tests on one scale, so that one threshold moves them together.
    gains = calibrated / shifts.thresholds(suited)
    return Model({"threshold": calibrated, **settings}, {"shift_gains": gains})


def detect(signals: Recording, model: Model) -> list[Detection]:
    parts = _parts(signals, model.settings["window_s"])
    channels = [signals.channels[row] for part in parts for row in part.rows]
    threshold, score = model.settings["threshold"], highest(part.error for part in parts).ratio
    if "shift_gains" in model.arrays:  # a model from an earlier release has none
        for each in shifts.scan(signals):
            gain = model.arrays["shift_gains"][shifts.STRIDES.index(each.stride)]
            score = np.maximum(score, gain * each.by_frame(signals.length))
    found = []
    for alarm in alarms(score, threshold, signals.rate):
        sizes = np.concatenate([np.abs(part.departures[:, alarm.peak]) for part in parts])
        onset, stop = signals.start + alarm.start, signals.start + alarm.stop
        fired = strongest(channels, sizes)
        found.append(Detection("subspace", onset, stop, alarm.score, threshold, fired))
    return found


def projection_error(values: NDArray[np.float32], hop: int) -> NDArray[np.float32]:
    """The root mean square over channels of what lies outside the subspace, (frames,).

    `values` is (channels, frames) of unit ambient variance. Each `hop` frames are projected on the
    subspace of the two hops before them. A frame with no channel is NaN.
    """
    width, length = values.shape
    padded = np.pad(values, ((0, 0), (0, -length % hop)), constant_values=np.nan)
    hops = np.ascontiguousarray(padded.reshape(width, -1, hop).swapaxes(0, 1))
    missing = np.isnan(hops)
    hops[missing] = 0
    basis, tracked = _bases(hops, missing)
    missing |= ~tracked[:, :, None]
    hops[missing] = 0
    holed = np.flatnonzero(missing.any(axis=(1, 2)))
    for _ in range(_IMPUTATIONS):
        some = hops[holed]
        hops[holed] = np.where(missing[holed], basis[holed] @ (basis[holed].mT @ some), some)
    hops -= basis @ (basis.mT @ hops)
    error: NDArray[np.float32] = np.sqrt(np.einsum("hcf,hcf->hf", hops, hops) / width)
    error[missing.all(axis=1)] = np.nan
    return error.ravel()[:length]


def _parts(signals: Recording, window_s: float) -> list[_Part]:
    rows = rows_of(signals, STEADY)
    if len(rows) < _FEWEST_CHANNELS:
        raise UnsuitedError(_TOO_FEW)
    hop = min(max(signals.frames(window_s), _WINDOW_FRAMES) // 2, signals.length)
    parts = []
    for some in partition(rows, _MOST_CHANNELS):
        moved = departures(signals.take(some))
        error = excess(projection_error(moved, hop), signals.rate, _LEAST_ERROR)
        parts.append(_Part(some, moved, error))
    return parts


def _bases(
    hops: NDArray[np.float32], missing: NDArray[np.bool_]
) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
    """Each hop's basis (hops, channels, rank), and the channels that its window knows.

    A hop with too little past, at the start or after an outage, adds its own calm frames.
    """
    width, hop = hops.shape[1:]
    power = np.einsum("hcf,hcf->hf", hops, hops) / width
    limited = hops / np.sqrt(np.maximum(power / _LARGEST_FRAME**2, 1))[:, None]
    counts = hop - missing.sum(axis=2)
    own = _two_before(counts).max(axis=1) < hop / 2
    grams = _two_before(limited @ limited.mT)
    calm = hops[own] * (power[own] <= _LARGEST_FRAME**2)[:, None]
    grams[own] += calm @ calm.mT
    counts = _two_before(counts) + counts * own[:, None]
    frames = np.maximum(counts.max(axis=1), 1)
    tracked = 2 * counts >= frames[:, None]
    grams *= tracked[:, :, None] & tracked[:, None, :]
    return _leading(grams.astype(np.float64) / frames[:, None, None]), tracked


def _leading(covariances: NDArray[np.float64]) -> NDArray[np.float32]:
    """The directions that hold more than noise, and zeros for the rest of the rank.

    Subspace iteration on the eighth power finds them in a fifth of a full decomposition's time.
    """
    width = covariances.shape[1]
    rank = min(max(width // 4, 1), _HIGHEST_RANK)
    squared = covariances @ covariances
    span = np.random.default_rng(0).standard_normal((width, rank))
    for _ in range(4):
        span = squared @ span
    span = np.linalg.qr(span).Q
    variances, turns = np.linalg.eigh(span.mT @ covariances @ span)
    kept = variances[:, None, :] > _LEAST_VARIANCE
    basis: NDArray[np.float32] = (span @ turns * kept).astype(np.float32)
    return basis


def _two_before(each: NDArray[np.number]) -> NDArray[np.number]:
    """For each entry along the first axis, the sum of the two before it."""
    total = np.zeros_like(each)
    total[1:] += each[:-1]
    total[2:] += each[:-2]
    return total
