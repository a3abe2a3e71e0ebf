"""What the catalog keeps of a happening: its signature, features, confidence and severity."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from catalog.domain.findings import GRADUAL, Detection, FoundEvent, Signature
from catalog.domain.measures import Assessment
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import ANGLES, Channel, Quantity
from workers.methods.dictionary.location import locate
from workers.methods.fusion.candidates import Happening
from workers.methods.measures import changes
from workers.methods.signal.change_scorer import POWERS, Gauge
from workers.methods.signal.derived import hertz_a_unit
from workers.methods.signal.noise import noise, row_medians
from workers.methods.signal.spans import rows_by_pmu

#: A signature's seconds before the onset, and the least and the most after it.
_BEFORE_S, _AFTER_S, _LONGEST_S = 1.0, 5.0, 40.0
#: A signature holds whole PMUs, the most affected first, until it has this many channels.
_MOST_CHANNELS = 500
#: Seconds before the onset that give a signature's noise, and the fewest frames that can.
_NOISE_S, _NOISE_FRAMES = 5.0, 12
#: An oscillation that lasts this many seconds is placed where it is largest, not where it began.
_SUSTAINED_S = 15.0
#: With a damping ratio above this it is a ringdown, however long it takes to die away.
_RINGING = 0.01

#: Changes of severity 1. A tenth of the voltage is where IEEE 1159 starts to speak of a sag, and
#: half a hertz is about where grids start to shed load. A current or a power changes by as much
#: as the largest of its quantity carries.
_SEVERE_VOLTAGE, _SEVERE_HZ = 0.1, 0.5
#: A frequency counts if it holds for this many seconds: a jump in angle makes a spike in it.
_FREQUENCY_S = 0.15


def describe(gauge: Gauge, happening: Happening) -> FoundEvent:
    signals, onset = gauge.signals, happening.onset
    detections = tuple(sorted(happening.detections, key=lambda d: (d.onset, d.detector)))
    stop = max(happening.stop, onset + 1)
    signature = _signature(gauge, onset, stop)
    swings = [detection for detection in detections if detection.oscillation]
    swing = max(swings, key=lambda d: d.stop - d.onset, default=None)
    places = swing.places if swing and _is_placed_by(swing, detections, signals) else ()
    learned = [channel for d in detections if d.detector == "gan" for channel in d.channels]
    return FoundEvent(
        onset=onset,
        stop=stop,
        detections=detections,
        signature=signature,
        features=_features(learned or happening.channels),
        confidence=confidence(detections),
        severity=severity(signals, onset, stop),
        places=places or locate(signature),
        oscillation=swing.oscillation if swing else None,
        assessment=Assessment(measures=changes.of(signature)),
    )


def confidence(detections: Iterable[Detection]) -> float:
    """One half for a single detector at its threshold, and nearer 1 with margin and agreement.

    A detector's doubt is half of (threshold / score). The least doubt counts in full, and the
    others by their square roots, since all detectors look at the same noise.
    """
    doubts: dict[str, float] = {}
    for detection in detections:
        margin = detection.score / detection.threshold if detection.threshold > 0 else 1.0
        doubt = 0.5 / max(margin, 1.0)
        doubts[detection.detector] = min(doubt, doubts.get(detection.detector, 1.0))
    least, *others = sorted(doubts.values()) or [0.0]
    return 1 - least * math.sqrt(math.prod(others))


def severity(signals: Recording, onset: int, stop: int) -> float:
    """The largest departure from the level before the onset, over a severe one of its quantity."""
    stop = min(max(stop, onset + max(2, signals.frames(_BEFORE_S))), signals.stop)
    before = row_medians(signals.between(onset - max(3, signals.frames(_BEFORE_S)), onset).values)
    during = signals.between(onset, max(stop, onset + 1)).values
    # An event that runs in from the edge of the data has nothing before it.
    for row in np.flatnonzero(np.isnan(before)):
        before[row] = row_medians(during[row])
    highest, lowest = np.fmax.reduce(during, axis=1), np.fmin.reduce(during, axis=1)
    moved = np.nan_to_num(np.fmax(highest - before, before - lowest))
    level = np.nan_to_num(np.fmax(np.abs(before), np.fmax(np.abs(highest), np.abs(lowest))))
    sizes = [0.0]
    for rows in rows_by_pmu(signals, signals.rows(Quantity.VOLTAGE_MAGNITUDE)).values():
        nominal = max(float(np.nan_to_num(before[rows]).max()), float(level[rows].max()) / 2)
        sizes.append(float(moved[rows].max()) / max(nominal, 1e-9) / _SEVERE_VOLTAGE)
    for flows in ([Quantity.CURRENT_MAGNITUDE], POWERS):
        if rows := signals.rows(*flows):
            sizes.append(float(moved[rows].max()) / max(float(level[rows].max()), 1e-9))
    if rows := signals.rows(Quantity.FREQUENCY):
        hertz = np.array([hertz_a_unit(signals.channels[row]) for row in rows])
        held = _held(during[rows] - before[rows, None], signals.frames(_FREQUENCY_S))
        sizes.append(float((held * hertz).max()) / _SEVERE_HZ)
    return max(sizes)


def _held(departures: NDArray[np.float32], frames: int) -> NDArray[np.float32]:
    """Each row's largest departure that two of three samples, `frames` apart, reach."""
    samples = departures[:, :: min(frames, max(1, departures.shape[1] // 3))]
    a, b, c = samples[:, :-2], samples[:, 1:-1], samples[:, 2:]
    medians = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
    largest: NDArray[np.float32] = np.fmax.reduce(np.abs(medians), axis=1, initial=0)
    return largest


def _features(channels: Iterable[Channel]) -> tuple[str, ...]:
    names = {f"{c.quantity}:{c.phase}" if c.phase else str(c.quantity) for c in channels}
    return tuple(sorted(names))


def _is_placed_by(swing: Detection, detections: Iterable[Detection], signals: Recording) -> bool:
    """A ringdown is largest at the machines that swing, which is not where its cause was."""
    stepped = any(detection.detector not in GRADUAL for detection in detections)
    ringing = swing.oscillation is not None and swing.oscillation.damping_ratio > _RINGING
    return not stepped or (swing.stop - swing.onset >= signals.frames(_SUSTAINED_S) and not ringing)


def _signature(gauge: Gauge, onset: int, stop: int) -> Signature:
    signals = gauge.signals
    before = signals.frames(_BEFORE_S)
    after = min(max(stop - onset, signals.frames(_AFTER_S)), signals.frames(_LONGEST_S))
    cut = signals.between(onset - before, onset + after)
    lead = signals.between(onset - max(signals.frames(_NOISE_S), 2 * _NOISE_FRAMES), onset).values
    known = np.count_nonzero(~np.isnan(lead), axis=1) >= _NOISE_FRAMES
    sigma = np.maximum(np.where(known, noise(lead), gauge.noise), gauge.floor)
    rows = _kept_rows(cut, before, sigma)
    cut = cut.take(rows)
    # How many turns an unwrapped angle has made depends on where its stretch of data began.
    angles = cut.rows(*ANGLES)
    turns = np.rint(np.nan_to_num(row_medians(cut.values[angles, : before + 1])) / 360)
    cut.values[angles] -= 360 * turns[:, None]
    return Signature(cut, onset, sigma[rows])


def _kept_rows(cut: Recording, before: int, sigma: NDArray[np.float32]) -> list[int]:
    """The rows that hold data; on a wide source, those of the PMUs that moved most."""
    present = np.flatnonzero(~np.isnan(cut.values).all(axis=1)).tolist()
    if len(present) <= _MOST_CHANNELS:
        return present or list(range(min(len(cut.channels), _MOST_CHANNELS)))
    early = cut.values[:, before : 2 * before + 1] - row_medians(cut.values[:, :before])[:, None]
    moved = np.nan_to_num(np.fmax.reduce(np.abs(early), axis=1)) / sigma
    moved[cut.rows(*ANGLES)] = 0
    kept: list[int] = []
    for rows in sorted(rows_by_pmu(cut, present).values(), key=lambda rows: -moved[rows].max()):
        if len(kept) < _MOST_CHANNELS:
            kept += rows
    return sorted(kept)
