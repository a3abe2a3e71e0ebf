"""What an event did, in the terms of Aligholian et al., section IV-E."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from catalog.domain.findings import Signature
from catalog.domain.measures import Measures
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import ANGLES, Quantity
from workers.methods.signal.derived import UNBALANCE_PHASES
from workers.methods.signal.noise import row_medians

#: The level before an event is the median over this span, and so is the level after it.
LEVEL_S = 0.5
#: The level after it is sought this far from the onset at most: drift blurs any later one.
LONGEST_S = 5.0
#: A signal has settled within this share of its largest move, or within its noise.
SETTLED_SHARE, SETTLED_SIGMAS = 0.1, 5.0
#: Once it has been still, only a move of this share is the event going on, and not drift.
RESUMED_SHARE = 0.4
#: Drift grows as the root of time. Moves after this moment are discounted by as much, when
#: asking which channels an event affects.
DRIFT_S = 0.1
#: A phase is affected when it moves by this share of the phase that moves most.
AFFECTED_SHARE = 0.4

#: The channel that says where an event is, and how long it lasts, stands highest above its noise
#: by these weights. P or Q alone shows only part of an event; frequency is the same everywhere.
_LEAD_WEIGHTS = {
    Quantity.VOLTAGE_MAGNITUDE: 1.0,
    Quantity.CURRENT_MAGNITUDE: 1.0,
    Quantity.ACTIVE_POWER: 0.4,
    Quantity.REACTIVE_POWER: 0.4,
}
_LAST_RESORT = 1e-3


def of(signature: Signature) -> Measures:
    """Measure an event at the PMU where it stands highest above the noise."""
    signals, onset = signature.signals, signature.onset
    before = row_medians(signals.between(onset - signals.frames(LEVEL_S), onset).values)
    after = signals.between(onset, onset + signals.frames(LONGEST_S))
    moved = after.values - before[:, None]
    drift = np.sqrt(1 + np.arange(after.length, dtype=np.float32) / (DRIFT_S * signals.rate))
    heights = np.fmax.reduce(np.abs(moved) / drift, axis=1) / signature.noise
    usable = [
        row
        for row, channel in enumerate(signals.channels)
        if heights[row] >= 0 and channel.quantity not in ANGLES
    ]
    if not usable:
        return Measures()
    weights = [_LEAD_WEIGHTS.get(channel.quantity, _LAST_RESORT) for channel in signals.channels]
    lead = max(usable, key=lambda row: weights[row] * heights[row])
    pmu = signals.channels[lead].pmu
    own = [row for row in usable if signals.channels[row].pmu == pmu]
    settled = _settling(moved[lead], float(signature.noise[lead]), signals.frames(LEVEL_S))
    change = row_medians(moved[:, settled : settled + signals.frames(LEVEL_S)])
    phases = _affected(signals, own, lead, heights)

    def rows(quantity: Quantity, among: tuple[str, ...] = phases) -> list[int]:
        return _circuit(signals, own, quantity, among, heights)

    volts, amps = rows(Quantity.VOLTAGE_MAGNITUDE), rows(Quantity.CURRENT_MAGNITUDE)
    live = [row for row in rows(Quantity.VOLTAGE_MAGNITUDE, ()) if before[row] > 0]
    transient = moved[:, : settled + signals.frames(LEVEL_S)]
    return Measures(
        pmu,
        phases,
        voltage_change=_total(change[volts], len(volts)),
        current_change=_total(change[amps], len(amps)),
        active_power_change=_total(change[rows(Quantity.ACTIVE_POWER, ())]),
        reactive_power_change=_total(change[rows(Quantity.REACTIVE_POWER, ())]),
        frequency_change=_total(change[rows(Quantity.FREQUENCY, ())[:1]]),
        inrush_peak=_peak(transient[amps]),
        transient_s=settled / signals.rate,
        sag_depth=_peak(-transient[live] / before[live, None]),
    )


def _settling(moved: NDArray[np.float32], noise: float, span: int) -> int:
    """The frames until a signal stays near the level that it holds just afterwards."""
    known = np.flatnonzero(np.isfinite(moved))
    values = moved[known]
    span = min(span, len(values) // 3)
    if span == 0:
        return 0
    # How far the signal ranges over the next `span` frames. Drift ranges little in so short a time.
    ahead = {"size": span + 1, "origin": -((span + 1) // 2), "mode": "nearest"}
    ranges = maximum_filter1d(values, **ahead) - minimum_filter1d(values, **ahead)
    largest = max(float(ranges.max()) / 2, float(np.abs(values[:span]).max()))
    band = max(SETTLED_SHARE * largest, SETTLED_SIGMAS * noise)
    large = np.flatnonzero(ranges > max(RESUMED_SHARE * largest, 2 * band))
    since = int(large[-1]) if len(large) else 0
    still = since + int(np.argmax(np.append(ranges[since:] <= 2 * band, True)))
    level = np.median(values[min(still, len(values) - span) :][:span])
    outside = np.flatnonzero(np.abs(values[: still + span] - level) > band)
    return int(known[min(int(outside[-1]) + 1, len(known) - 1)]) if len(outside) else 0


def _affected(
    signals: Recording, own: list[int], lead: int, heights: NDArray[np.float32]
) -> tuple[str, ...]:
    quantity = signals.channels[lead].quantity
    lines = [
        (channel.phase, heights[row])
        for row in own
        if (channel := signals.channels[row]).quantity == quantity
        and channel.phase
        and channel.phase not in {*UNBALANCE_PHASES, "positive"}
    ]
    least = AFFECTED_SHARE * max((height for _, height in lines), default=0)
    return tuple(sorted({phase for phase, height in lines if height >= least}))


def _circuit(
    signals: Recording,
    own: list[int],
    quantity: Quantity,
    phases: tuple[str, ...],
    heights: NDArray[np.float32],
) -> list[int]:
    """The most affected channel of each phase (of `phases`, if any), or else one for all three."""
    best: dict[str | None, int] = {}
    for row in sorted(own, key=heights.__getitem__):
        channel = signals.channels[row]
        if channel.quantity == quantity and channel.phase not in UNBALANCE_PHASES:
            best[None if channel.phase == "positive" else channel.phase] = row
    lines = {phase: row for phase, row in best.items() if phase}
    affected = [row for phase, row in lines.items() if phase in phases]
    return affected or list(lines.values()) or list(best.values())


def _total(changes: NDArray[np.float32], parts: int = 1) -> float | None:
    total = float(changes.sum())
    return total / parts if len(changes) and np.isfinite(total) else None


def _peak(moved: NDArray[np.float32]) -> float | None:
    return float(np.fmax.reduce(moved, axis=None, initial=0.0)) if len(moved) else None
