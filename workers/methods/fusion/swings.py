"""How an oscillation relates to the sudden changes around it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from catalog.domain.findings import Detection
from catalog.domain.recording import Recording
from workers.methods.signal import modes
from workers.methods.signal.change_scorer import ChangeScorer

#: An oscillation that does not ring down is sustained once it has lasted this many seconds.
_SUSTAINED_S = 15.0
#: A swing begins at a sudden change after which it is this many times as large as before.
_SET_OFF = 3.0


def is_sustained(swing: Detection, rate: float) -> bool:
    """As against a ringdown, however long that takes to die away."""
    mode, seconds = swing.oscillation, (swing.stop - swing.onset) / rate
    return bool(mode and mode.damping_ratio < modes.RINGING and seconds >= _SUSTAINED_S)


def trimmed(scorer: ChangeScorer, swing: Detection, steps: Sequence[int]) -> Detection:
    """Long windows see a swing before it begins.

    `steps` are the onsets of the sudden changes that may have set it off.
    """
    assert swing.oscillation
    signals, mode, onset = scorer.signals, swing.oscillation, swing.onset
    latest = min(swing.stop, onset + signals.grid.context_frames)
    if swing.channels and (inside := sorted(step for step in steps if onset < step < latest)):
        strongest, turn = _strongest(scorer, swing), mode.frequency_hz / signals.rate
        span = round(modes.ENVELOPE_CYCLES / turn)

        def amplitude(start: int, stop: int) -> float:
            envelope = modes.envelopes(strongest.between(start, stop).values, turn)
            return float(np.median(np.abs(envelope)))

        for step in inside:
            if amplitude(step, step + span) > _SET_OFF * amplitude(min(onset, step - span), step):
                onset = step
                break
    return replace(swing, onset=onset)


def starts_or_stops(scorer: ChangeScorer, step: Detection, swing: Detection) -> bool:
    """Whether a sudden change is only an oscillation starting or stopping.

    Its channel then stays within the range that the swing has just before or after it.
    """
    if not swing.oscillation or not step.channels:
        return False
    span = scorer.signals.frames(max(1.0, 2 / swing.oscillation.frequency_hz))
    starting = step.onset - swing.onset < swing.stop - step.onset
    if abs(step.onset - (swing.onset if starting else swing.stop)) > span:
        return False
    first = step.onset - span // 2 if starting else step.onset - span
    sides = np.split(_strongest(scorer, step).between(first, first + 2 * span).values[0], 2)
    rest, swinging = sides if starting else sides[::-1]
    low, high = np.fmin.reduce(swinging), np.fmax.reduce(swinging)
    margin = (high - low) / (2 if starting else 4)
    return not ((rest < low - margin) | (rest > high + margin)).any()


def _strongest(scorer: ChangeScorer, detection: Detection) -> Recording:
    """The first of its channels that is tested for change."""
    rows = (scorer.signals.channels.index(channel) for channel in detection.channels)
    first = scorer.signals.channels.index(detection.channels[0])
    return scorer.signals.take([next((row for row in rows if scorer.watched[row]), first)])
