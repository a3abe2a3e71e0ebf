"""Phasors that a table gives as real and imaginary parts, which become magnitude and angle.

The real part's column stands for the magnitude, and the imaginary part's for the angle.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from catalog.domain.errors import InputError
from catalog.domain.vocabulary import ANGLE_OF
from catalog.readers.naming import understand_all
from catalog.readers.naming.headings import SEPARATORS
from catalog.readers.naming.units import unit_of
from catalog.readers.reading import IMAGINARY, REAL, Column
from catalog.readers.tables.columns.headings import Cells

# A single letter counts only at the end, as in `Vr` and `V_i_14`.
_MARKS = {
    REAL: re.compile(r"(?i)(real([ _]?part)?|re)(?![a-z])|r(?=[\W_]*\d*$)"),
    IMAGINARY: re.compile(r"(?i)(imag(inary)?([ _]?part)?|im)(?![a-z])|i(?=[\W_]*\d*$)"),
}
_UNIT = re.compile(r"(?:[\s_]*[\[(]([^\[\]()]+)[\])]|[\s_]+(\w\w+))$")


@dataclass(frozen=True)
class PartPair:
    """The places of two parts, and what their magnitude and their angle would be called."""

    real: int
    imaginary: int
    magnitude: Cells
    angle: Cells

    @property
    def is_phasor(self) -> bool:
        """A power or an impedance has such parts too."""
        return understand_all([self.magnitude.heading])[0].quantity in ANGLE_OF


@dataclass(frozen=True)
class _Stem:
    """A column's cells, of which the one at place `at` has lost its word for a part."""

    cells: Cells
    at: int
    was_letter: bool

    def with_word(self, word: str) -> Cells:
        names = list(self.cells.names)
        names[self.at] = f"{names[self.at]} {word}".strip()
        return replace(self.cells, names=tuple(names))


def named_pairs(columns: Sequence[Cells]) -> Iterator[PartPair]:
    """Columns whose names differ only in their word for the part."""
    reals = {stem: place for place, cells in enumerate(columns) for stem in _stems(cells, REAL)}
    for place, cells in enumerate(columns if reals else ()):
        for stem in _stems(cells, IMAGINARY):
            if stem in reals:
                angle = replace(stem.with_word("angle"), unit="deg")
                pair = PartPair(reals.pop(stem), place, stem.with_word("magnitude"), angle)
                if pair.is_phasor or not stem.was_letter:
                    yield pair


def _stems(cells: Cells, part: str) -> Iterator[_Stem]:
    for at, name in enumerate(cells.names):
        unit, ending = cells.unit, _UNIT.search(name)
        if ending and (stated := unit_of(ending[1] or ending[2])) and stated.stored:
            name, unit = name[: ending.start()], stated.symbol
        for mark in _MARKS[part].finditer(name):
            sides = name[: mark.start()].rstrip(SEPARATORS), name[mark.end() :].strip(SEPARATORS)
            names = (*cells.names[:at], " ".join(filter(None, sides)), *cells.names[at + 1 :])
            yield _Stem(Cells(names, unit, cells.pmu), at, len(mark[0]) == 1)


def places(table_name: str, columns: Sequence[Column]) -> list[tuple[int, int]]:
    """Where each phasor's real and imaginary part are, among the columns of one series."""
    kinds: defaultdict[object, dict[str, list[int]]] = defaultdict(
        lambda: {REAL: [], IMAGINARY: []}
    )
    parts = [(c.channel, at) for at, c in enumerate(columns) if c.channel and c.role in _MARKS]
    # A PMU's phasors of one kind go by their names, or else by their order.
    for channel, place in sorted(parts, key=lambda part: part[0].name.rpartition(" ")[0]):
        kind = channel.pmu, ANGLE_OF.get(channel.quantity, channel.quantity), channel.phase
        kinds[kind][columns[place].role].append(place)
    pairs: list[tuple[int, int]] = []
    for own in kinds.values():
        if len(own[REAL]) != len(own[IMAGINARY]):
            raise InputError(
                f"In {table_name}, {columns[max(own.values(), key=len)[-1]].heading!r} is half of "
                "a phasor. In the --map file, give the roles real and imaginary to two columns "
                "with one PMU and phase, as the magnitude and the angle of one quantity."
            )
        pairs += zip(own[REAL], own[IMAGINARY], strict=True)
    return pairs


def polar(
    real: NDArray[np.floating], imaginary: NDArray[np.floating]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The magnitudes, and the angles in degrees. Both are missing where either part is."""
    magnitude = np.hypot(real, imaginary, dtype=np.float64)
    angle = np.degrees(np.arctan2(imaginary, real, dtype=np.float64))
    return magnitude, np.where(np.isfinite(magnitude), angle, np.nan)
