"""Which channels belong together: a phasor's two parts, a current and the voltage of its bus."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from catalog.domain.recording import Recording
from catalog.domain.vocabulary import ANGLE_OF, Channel, Quantity

#: These carry next to no power, and their angles are noise on a balanced grid.
UNBALANCE_PHASES = frozenset({"N", "negative", "zero"})
#: Two voltages that never differ by this share of the higher are taken to be of one bus.
_SAME_BUS = 0.05
_WORD = re.compile(r"\d+|[^\W\d_]{2,}")


@dataclass(frozen=True)
class Phasor:
    """The rows that hold one phasor."""

    magnitude: int
    angle: int


def line_rows(signals: Recording, *quantities: Quantity) -> list[int]:
    """The rows of these quantities, without the neutral and the negative and zero sequences."""
    rows = signals.rows(*quantities)
    return [row for row in rows if signals.channels[row].phase not in UNBALANCE_PHASES]


def phasors(channels: Sequence[Channel], magnitude: Quantity) -> list[Phasor]:
    """Pair magnitudes with angles: within one PMU and phase, in the order of their names."""
    rows: defaultdict[tuple[str, str | None, Quantity], list[int]] = defaultdict(list)
    for row in sorted(range(len(channels)), key=lambda row: channels[row].name):
        rows[channels[row].pmu, channels[row].phase, channels[row].quantity].append(row)
    pairs = []
    for (pmu, phase, quantity), magnitudes in rows.items():
        angles = rows.get((pmu, phase, ANGLE_OF[magnitude]), [])
        if quantity == magnitude and len(angles) == len(magnitudes):
            pairs += [Phasor(*pair) for pair in zip(magnitudes, angles, strict=True)]
    return sorted(pairs, key=lambda phasor: phasor.magnitude)


def circuits(signals: Recording, rows: Sequence[int]) -> list[list[int]]:
    """Rows of one quantity, grouped into the phases of one line or bus.

    Where a PMU has several of a phase, the first by name go together, then the second, and so on.
    A positive sequence or a total is a circuit by itself.
    """
    seen: Counter[tuple[str, str | None]] = Counter()
    groups: dict[tuple[str, int, int], list[int]] = {}
    for row in sorted(rows, key=lambda row: signals.channels[row].name):
        pmu, phase = signals.channels[row].pmu, signals.channels[row].phase
        # By its length, "A" goes with "B" and "AB" with "BC".
        groups.setdefault((pmu, len(phase or ""), seen[pmu, phase]), []).append(row)
        seen[pmu, phase] += 1
    return list(groups.values())


def driving_voltage(
    signals: Recording, current: Channel, candidates: Sequence[Phasor]
) -> Phasor | None:
    """Of its PMU's voltages of the same phase, the one on a current's own bus, if that is clear.

    A number that the names share decides first (`I Bus-2` and `U BusBar-2`), then a word.
    """
    if len(candidates) == 1:
        return candidates[0]
    own = _words(current.name)
    likeness = [_likeness(own, _words(signals.channels[v.magnitude].name)) for v in candidates]
    best = [v for v, alike in zip(candidates, likeness, strict=True) if alike == max(likeness)]
    values = signals.values[[voltage.magnitude for voltage in best]]
    apart = np.fmax.reduce(np.ptp(values, axis=0), initial=0)
    return best[0] if apart <= _SAME_BUS * np.fmax.reduce(values, axis=None, initial=0) else None


def _words(name: str) -> list[str]:
    return _WORD.findall(name.lower())


def _likeness(ours: list[str], theirs: list[str]) -> tuple[int, int]:
    numbers = sum(word.isdigit() and word in theirs for word in ours)
    words = sum(
        not word.isdigit() and any(t.startswith(word) or word.startswith(t) for t in theirs)
        for word in ours
    )
    return numbers, words
