"""Li, Wang and Chow, section III, step 2: voltage magnitudes that leave their column subspace.

The error ||y - U U'y|| is held against a fixed threshold, in the unit of the voltages. U comes from
the SVD of the window before, with the rank of equations (5) and (6).
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from catalog.domain.errors import UnsuitedError
from catalog.domain.findings import Detection, Model
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Quantity
from workers.methods.detectors.alarms import alarms, calibrate
from workers.methods.detectors.detrend import interpolated, rows_of, strongest
from workers.methods.detectors.interface import Range, Training
from workers.methods.detectors.settings import chosen
from workers.methods.signal.noise import noise

#: The threshold is in volts or per unit, so no range fits every source. It follows the window.
TUNABLE = {"window_s": Range(0.5, 10.0)}

#: The paper's T of one second, and its tau.
_DEFAULTS = {"window_s": 1.0, "tau": 0.99}
_FEWEST_FRAMES = 6
#: The paper prints no threshold. The calibrated one is at least this many times the noise.
_LEAST_THRESHOLD = 3.0
_TOO_FEW = "It needs two or more voltage magnitudes."


def fit(training: Training) -> Model:
    settings = chosen(training, _DEFAULTS, learned=["threshold"])
    suited = [each for each in training.stretches if len(_rows(each)) > 1]
    if not suited:
        raise UnsuitedError(_TOO_FEW)
    if "threshold" not in settings:
        errors = (np.linalg.norm(_residuals(each, Model(settings)), axis=0) for each in suited)
        noises = [np.linalg.norm(noise(each.values[_rows(each)])) for each in suited]
        least = _LEAST_THRESHOLD * float(np.median(noises))
        settings["threshold"] = calibrate(errors, suited[0].rate, least, light_tail=True)
    return Model(settings)


def detect(signals: Recording, model: Model) -> list[Detection]:
    channels = [signals.channels[row] for row in _rows(signals)]
    if len(channels) < 2:
        raise UnsuitedError(_TOO_FEW)
    outside, threshold = _residuals(signals, model), model.settings["threshold"]
    found = []
    for alarm in alarms(np.linalg.norm(outside, axis=0), threshold, signals.rate):
        onset, stop = signals.start + alarm.start, signals.start + alarm.stop
        fired = strongest(channels, np.abs(outside[:, alarm.peak]).astype(np.float32))
        found.append(Detection("subspace-published", onset, stop, alarm.score, threshold, fired))
    return found


def residuals(values: NDArray[np.float32], window: int, tau: float) -> NDArray[np.float64]:
    """y - U U'y for finite (channels, frames), with U from the last whole window before y's own.

    The first window has no past, and is NaN.
    """
    width, length = values.shape
    outside = np.full((width, length), np.nan)
    if length <= window:
        return outside
    padded = np.pad(values.astype(np.float64), ((0, 0), (0, -length % window)))
    windows = padded.reshape(width, -1, window).swapaxes(0, 1)
    basis, singular, _ = np.linalg.svd(windows[:-1], full_matrices=False)
    basis *= (np.arange(singular.shape[1]) < _ranks(singular, tau)[:, None])[:, None, :]
    left = windows[1:] - basis @ (basis.mT @ windows[1:])
    outside[:, window:] = left.swapaxes(0, 1).reshape(width, -1)[:, : length - window]
    return outside


def _ranks(singular: NDArray[np.float64], tau: float) -> NDArray[np.intp]:
    """For each row of singular values, the widest gap (6) among those that (5) keeps."""
    before = singular.cumsum(axis=1) - singular
    kept = before[:, :-1] < tau * singular.sum(axis=1, keepdims=True)
    gaps = singular[:, :-1] / np.maximum(singular[:, 1:], 1e-12 * singular[:, :1] + 1e-300)
    ranks: NDArray[np.intp] = np.where(kept, gaps, 0).argmax(axis=1) + 1
    return ranks


def _rows(signals: Recording) -> Sequence[int]:
    return rows_of(signals, [Quantity.VOLTAGE_MAGNITUDE])


def _residuals(signals: Recording, model: Model) -> NDArray[np.float64]:
    values = signals.values[_rows(signals)]
    empty = np.isnan(values).all(axis=0)
    window = max(signals.frames(model.settings["window_s"]), _FEWEST_FRAMES)
    outside = residuals(interpolated(values), window, model.settings["tau"])
    outside[:, empty] = np.nan
    return outside
