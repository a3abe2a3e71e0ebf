"""A heading, taken apart."""

from dataclasses import dataclass

from catalog.readers.naming.terms import Term
from catalog.readers.naming.units import Unit


@dataclass(frozen=True)
class Parts:
    """`name` is what the heading says besides its PMU and its unit, and `term` what that means."""

    pmu: str
    name: str
    term: Term
    unit: Unit | None = None
