"""Voltage and frequency outside their limits, however slowly they got there.

It learns nothing. The limits and the nominal values are the source's profile.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from catalog.domain.findings import Detection, Model, Place
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Quantity
from workers.methods.detectors.interface import Range, Training
from workers.methods.detectors.settings import chosen
from workers.methods.screening.states import switched_out
from workers.methods.signal import nominal
from workers.methods.signal.circuits import line_rows
from workers.methods.signal.spans import rows_by_pmu, runs
from workers.methods.signal.system_frequency import SystemFrequency

TUNABLE: Mapping[str, Range] = {}

#: A voltage has recovered when it is inside its limit by this share of nominal, as in
#: IEC 61000-4-30. A frequency has when it is back by this share of its limit.
_VOLTAGE_HYSTERESIS, _FREQUENCY_HYSTERESIS = 0.02, 0.5
#: A ramp begins where the slope reaches this share of that with which it passed the limit.
_RAMP_SLOPE = 0.6


def fit(training: Training) -> Model:
    return Model(chosen(training, {}))


def detect(signals: Recording, model: Model) -> list[Detection]:
    """A score is the departure from nominal: as a share for a voltage, in Hz for a frequency."""
    found = [*_voltages(signals)]
    for system in SystemFrequency.of_islands(signals):
        found += _frequency(signals, system)
    return sorted(found, key=lambda detection: detection.onset)


def _voltages(signals: Recording) -> Iterator[Detection]:
    profile, level = signals.profile, nominal.voltages(signals)
    low, high = profile.voltage_low, profile.voltage_high
    rows = np.array(line_rows(signals, Quantity.VOLTAGE_MAGNITUDE), np.intp)
    rows = rows[level[rows] > 0]
    lowest = np.fmin.reduce(signals.values[rows], axis=1, initial=np.inf) / level[rows]
    highest = np.fmax.reduce(signals.values[rows], axis=1, initial=0) / level[rows]
    suspects = rows[(lowest < low) | (highest > high)].tolist()
    out_of_service = switched_out(signals) if suspects else {}
    margin = min(_VOLTAGE_HYSTERESIS, (high - 1) / 2, (1 - low) / 2)
    for pmu, own in rows_by_pmu(signals, suspects).items():
        shares = signals.values[own] / level[own, None]
        for at, row in enumerate(own):
            shares[at, out_of_service.get(row, slice(0))] = np.nan
        beyond = np.fmax(low - shares, shares - high)
        for start, stop in _excursions(np.fmax.reduce(beyond), margin, signals.rate):
            worst = np.fmax.reduce(beyond[:, start:stop], axis=1, initial=-np.inf)
            order = [at for at in np.argsort(-worst, kind="stable") if worst[at] > 0]
            extreme = shares[order[0], start + np.nanargmax(beyond[order[0], start:stop])]
            if stop - start > 1:  # `transient` judges a single frame
                yield Detection(
                    "limits",
                    signals.start + start,
                    signals.start + stop,
                    score=abs(float(extreme) - 1),
                    threshold=1 - low if extreme < 1 else high - 1,
                    channels=tuple(signals.channels[own[at]] for at in order),
                    places=(Place(pmu, 1.0),),
                )


def _frequency(signals: Recording, system: SystemFrequency) -> Iterator[Detection]:
    limit, own = signals.profile.frequency_limit, nominal.frequency(signals)
    typical = float(np.nanmedian(system.hz)) if np.isfinite(system.hz).any() else own
    if abs(typical / own - 1) > nominal.FREQUENCY_RANGE:
        own = nominal.nearest_system(typical) or own  # an island of 50 Hz in a source of 60
    off = system.hz - np.float32(own)
    for start, stop in _excursions(np.abs(off) - limit, _FREQUENCY_HYSTERESIS * limit, system.rate):
        if stop - start < system.points(1):
            continue
        crossing = system.frame(start)
        # The block that holds the crossing is the only one that is sure to see it.
        block = crossing - crossing % signals.grid.block_frames
        onset = max(system.frame(_ramp_start(off[: start + 1])), block, signals.start)
        yield Detection(
            "limits",
            onset if start else signals.start,
            min(system.frame(stop - 1) + 1, signals.stop),
            score=float(np.nanmax(np.abs(off[start:stop]))),
            threshold=limit,
            channels=system.channels,
        )


def _excursions(
    beyond: NDArray[np.float32], margin: float, rate: float
) -> Iterator[tuple[int, int]]:
    """From the first to the last value above zero, while none falls under `-margin`.

    One that is under way as the data begins has no onset to report, unless it lasts.
    """
    known = ~np.isnan(beyond)
    long = round(nominal.CLIP_S * rate)
    for first, last in runs(known, long):
        for start, stop in runs(~(beyond[first:last] <= -margin)):
            outside = first + start + np.flatnonzero(beyond[first + start : first + stop] > 0)
            if len(outside) and (outside[0] > first or outside[-1] - first >= long):
                yield int(outside[0]), int(outside[-1]) + 1


def _ramp_start(off: NDArray[np.float32]) -> int:
    """The point from which a deviation, which ends by passing its limit, keeps on growing."""
    share = off / off[-1] if off[-1] else off
    inside = np.flatnonzero(share < _FREQUENCY_HYSTERESIS)
    if len(inside) == 0:
        return len(off) - 1
    slope = _RAMP_SLOPE * (1 - _FREQUENCY_HYSTERESIS) / (len(off) - 1 - inside[-1])
    return int(np.nanargmin(share - slope * np.arange(len(off))))
