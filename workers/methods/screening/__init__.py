"""Bad data is found and masked here, before any detector sees it."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from catalog.domain.findings import BadSpan
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import STATUS_UNIT, Quantity
from workers.methods.screening.glitches import glitches
from workers.methods.screening.impossible import impossible
from workers.methods.screening.phasor_spikes import phasor_spikes
from workers.methods.screening.repeats import repeated
from workers.methods.screening.stuck import stuck
from workers.methods.screening.zeros import zeros
from workers.methods.signal.spans import runs

#: Bits 15 and 14 of a C37.118 STAT word: a PMU error, test mode, or data that a concentrator
#: filled in. The other bits, such as a trigger or a lost time lock, leave the magnitudes good.
_INVALID_BITS = 0xC000
_TESTS = (
    ("zeros", zeros),
    ("impossible", impossible),
    ("repeated", repeated),
    ("stuck", stuck),
    ("glitch", phasor_spikes),
    ("glitch", glitches),
)


def screen(raw: Recording, signals: Recording) -> tuple[BadSpan, ...]:
    """Set the bad samples of `signals` to NaN, in place, and say where they were.

    `signals` is a copy of the measured channels of `raw`, which also has the status words. Each
    test sees what the ones before it left, so a sample is of one kind at most.
    """
    spans = list(_mask(signals, "flagged", _flagged(raw, signals)))
    for kind, test in _TESTS:
        spans += _mask(signals, kind, list(test(signals)))
    return tuple(spans)


def _flagged(raw: Recording, signals: Recording) -> list[tuple[int, int, int]]:
    invalid: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)
    for row in raw.rows(Quantity.OTHER):
        if raw.channels[row].unit == STATUS_UNIT:
            words = np.nan_to_num(raw.values[row]).clip(-0x8000, 0xFFFF).astype(np.int32)
            invalid[raw.channels[row].pmu] += runs((words & _INVALID_BITS) != 0)
    return [(row, *run) for row, c in enumerate(signals.channels) for run in invalid[c.pmu]]


def _mask(signals: Recording, kind: str, found: list[tuple[int, int, int]]) -> Iterator[BadSpan]:
    """`found` holds a row, and the start and stop of some of its columns."""
    by_row: defaultdict[int, list[slice]] = defaultdict(list)
    for row, start, stop in found:
        by_row[row].append(slice(max(start, 0), stop))
    for row, parts in sorted(by_row.items()):
        bad = np.zeros(signals.length, np.bool_)
        for part in parts:
            bad[part] = True
        bad &= ~np.isnan(signals.values[row])
        signals.values[row, bad] = np.nan
        for start, stop in runs(bad):
            yield BadSpan(signals.channels[row], kind, signals.start + start, signals.start + stop)
