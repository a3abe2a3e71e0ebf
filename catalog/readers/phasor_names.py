"""The phase that a phasor's name gives, where the format already says that it is a phasor."""

import re
from collections.abc import Sequence

from catalog.readers import naming

#: VA, I_B, U12, V+, IL1, 3I0. Relays add a letter for the terminal, as in VX1, IAW and V1LPM.
_SHORT_NAME = re.compile(
    r"(?<![A-Z0-9])3?[VUI](?:[WXYZ](?=[123]))?[_ ]?(AB|BC|CA|L[123]|[ABCNGRYST0123+-])"
    r"(?:[NG]|(?<=[ABC])[WXYZ]|[A-Z]?PM)?(?![A-Z0-9])"
)
_LETTERS = {
    **{phase: phase for phase in ("A", "B", "C", "N", "AB", "BC", "CA")},
    **{"G": "N", "L1": "A", "L2": "B", "L3": "C", "0": "zero"},
    **{"+": "positive", "1": "positive", "-": "negative", "2": "negative"},
}
#: Other ways to count the phases, each told by a mark that only it uses.
_CONVENTIONS = {
    "3": {"1": "A", "2": "B", "3": "C"},
    "Y": {"R": "A", "Y": "B", "B": "C"},
    "T": {"R": "A", "S": "B", "T": "C"},
}


def phases(names: Sequence[str]) -> list[str | None]:
    """The phases of one device's phasors. V1 is the positive sequence unless there is a V3."""
    marks = [found[1] if (found := _SHORT_NAME.search(name.upper())) else None for name in names]
    letters = dict(_LETTERS)
    for telltale, convention in _CONVENTIONS.items():
        if telltale in marks and ("R" in marks or "1" in marks):
            letters |= convention
    return [
        letters.get(mark) if mark else naming.understand(f"{name} magnitude").phase
        for name, mark in zip(names, marks, strict=True)
    ]
