"""From raw samples to the signals that detectors see: leave out, screen, derive."""

from dataclasses import dataclass, replace

import numpy as np

from catalog.domain.findings import BadSpan, StateSpan
from catalog.domain.profile import UNKNOWN, Profile
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Channel, Quantity
from workers.methods.screening import screen, states
from workers.methods.signal import derived, nominal
from workers.methods.signal.system_frequency import SystemFrequency


@dataclass(frozen=True, eq=False)
class Prepared:
    """What the detectors see, and what was left out to make it."""

    signals: Recording
    bad_spans: tuple[BadSpan, ...]
    states: tuple[StateSpan, ...]
    #: Currents without a power, because their PMU has several voltages and none is clearly theirs.
    unpaired: tuple[Channel, ...]


def prepare(raw: Recording, profile: Profile = UNKNOWN) -> Prepared:
    """Mask bad data with NaN, add P, Q and power factor, and unwrap angles.

    `other` rows and terminals that are out of service throughout are left out.
    """
    # Unscreened samples may be infinite, or so large that their differences are.
    with np.errstate(invalid="ignore", over="ignore"):
        raw = replace(raw, profile=nominal.completed(raw, profile))
        throughout, unused = states.out_of_service(raw)
        unused.update(raw.rows(Quantity.OTHER))
        measured = raw.take([row for row in range(len(raw.channels)) if row not in unused])
        bad_spans = screen(raw, measured) if measured.values.size else ()
    terminals, unpaired = derived.terminals(measured)
    added = tuple(channel for terminal in terminals for channel in terminal.derived)
    values = np.empty((len(measured.channels) + len(added), raw.length), np.float32)
    values[: len(measured.channels)] = measured.values
    powers = (power for terminal in terminals for power in derived.powers(measured, terminal))
    for at, power in enumerate(powers, len(measured.channels)):
        values[at] = power
    signals = replace(measured, channels=measured.channels + added, values=values)
    dead = states.mask_while_dead(signals)
    derived.unwrap(signals)
    systems = SystemFrequency.of_islands(signals)
    spans = states.over_time(raw, signals, throughout, dead, systems) if raw.length else ()
    return Prepared(signals, bad_spans, spans, tuple(unpaired))
