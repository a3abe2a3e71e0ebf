"""What is normal for a source, learned from stretches of its raw samples."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from catalog.domain.profile import FREQUENCY_LIMIT_HZ, Profile
from catalog.domain.recording import Recording
from workers.methods.signal import nominal
from workers.methods.signal.noise import MEDIAN_ABS_NORMAL
from workers.methods.signal.system_frequency import SystemFrequency, frequency_rows

#: A grid's frequency usually stays within this many of its standard deviations of nominal.
_USUAL_DEVIATIONS = 4.0


def learn_profile(stretches: Sequence[Recording]) -> Profile:
    """Medians throughout, so that the events in the stretches do not count."""
    with np.errstate(invalid="ignore", over="ignore"):
        shown = Counter(hertz for raw in stretches if (hertz := nominal.frequency_shown(raw)))
        hertz = shown.most_common(1)[0][0] if shown else None
        limit = _usual_deviation(stretches, hertz) if hertz else 0.0
        voltages = nominal.learned_voltages(stretches)
    return Profile(hertz, voltages, max(FREQUENCY_LIMIT_HZ, round(limit, 2)))


def _usual_deviation(stretches: Sequence[Recording], hertz: float) -> float:
    measured = (raw.take(frequency_rows(raw)) for raw in stretches)
    mains = [system.hz for raw in measured for system in SystemFrequency.of_islands(raw)[:1]]
    deviations = np.abs(np.concatenate(mains) - hertz)
    deviations = deviations[deviations < nominal.FREQUENCY_RANGE * hertz]
    typical = float(np.median(deviations)) if len(deviations) else 0.0
    return _USUAL_DEVIATIONS * typical / MEDIAN_ABS_NORMAL
