"""What a column holds, told from its heading, its unit and the headings beside it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from catalog.domain.vocabulary import PHASES, STATUS_UNIT, UNITS, Channel, Quantity
from catalog.readers.naming import dialects
from catalog.readers.naming.column_context import settle
from catalog.readers.naming.headings import split
from catalog.readers.naming.parts import Parts
from catalog.readers.naming.terms import Subject


@dataclass(frozen=True)
class Heading:
    """A column's name, with the unit and the PMU that its file states elsewhere."""

    text: str
    unit: str = ""
    pmu: str = ""


@dataclass(frozen=True)
class Meaning:
    """A stored value is the file's times `scale`, plus the nominal frequency if a `deviation`."""

    #: The part of the heading that names the device, if any.
    pmu: str | None
    #: The rest of the heading, without its unit.
    name: str
    quantity: Quantity = Quantity.OTHER
    phase: str | None = None
    #: The unit that it is stored in.
    unit: str = ""
    scale: float = 1.0
    deviation: bool = False
    #: What a deviation is from, where the heading says.
    nominal_hz: float | None = None
    #: False when `unit` is only the quantity's usual one.
    unit_is_stated: bool = False
    #: `other` is known not to be a signal; `unknown` may be one.
    kind: Literal["signal", "status", "counter", "other", "unknown"] = "signal"
    #: `real` for a magnitude and `imaginary` for an angle whose column holds that part.
    part: str = ""

    @property
    def offset(self) -> float:
        return self.nominal_hz or 0.0 if self.deviation else 0.0

    def channel(self, default_pmu: str) -> Channel:
        return Channel(self.pmu or default_pmu, self.name, self.quantity, self.phase, self.unit)


_QUANTITIES = {
    (Subject.VOLTAGE, False): Quantity.VOLTAGE_MAGNITUDE,
    (Subject.VOLTAGE, True): Quantity.VOLTAGE_ANGLE,
    (Subject.CURRENT, False): Quantity.CURRENT_MAGNITUDE,
    (Subject.CURRENT, True): Quantity.CURRENT_ANGLE,
    (Subject.FREQUENCY, False): Quantity.FREQUENCY,
    (Subject.DEVIATION, False): Quantity.FREQUENCY,
    (Subject.ROCOF, False): Quantity.ROCOF,
    (Subject.ACTIVE_POWER, False): Quantity.ACTIVE_POWER,
    (Subject.REACTIVE_POWER, False): Quantity.REACTIVE_POWER,
    (Subject.POWER_FACTOR, False): Quantity.POWER_FACTOR,
}


def understand(heading: str, unit: str = "") -> Meaning:
    """Read a heading such as `B1.vp_m` or `L1-Mag [kV]`; `unit` is one stated elsewhere."""
    return understand_all([Heading(heading, unit)])[0]


def understand_all(headings: Sequence[Heading]) -> list[Meaning]:
    """Read a file's headings together, which settles such names as `VA`, `VB` and `V1`."""
    texts = {heading.text.upper() for heading in headings}
    phasors = dialects.phasor_point([heading.text for heading in headings])
    columns = [_parts(heading, texts, phasors.get(heading.text)) for heading in headings]
    return [_meaning(parts) for parts in settle(columns)]


def _parts(heading: Heading, texts: set[str], known: Parts | None) -> Parts:
    is_phase = heading.text[-3:].upper() == "(A)" and heading.text[:-3].upper() + "(B)" in texts
    parts = known or split(heading.text[:-3] + "A" if is_phase else heading.text, heading.unit)
    if not heading.pmu:
        return parts
    if parts.pmu and parts.pmu not in heading.pmu and heading.pmu not in parts.pmu:
        parts = replace(parts, name=f"{parts.pmu} {parts.name}")
    return replace(parts, pmu=heading.pmu)


def _meaning(parts: Parts) -> Meaning:
    term, unit = parts.term, parts.unit
    named = Meaning(parts.pmu or None, parts.name)
    quantity = _QUANTITIES.get((term.subject, bool(term.angle)))
    if quantity is None:
        if term.subject is Subject.STATUS:
            return replace(named, unit=STATUS_UNIT, kind="status")
        if term.subject is Subject.COUNTER:
            return replace(named, kind="counter")
        if term.subject is Subject.OTHER or (unit and not unit.stored):
            return replace(named, kind="other")
        if unit:
            named = replace(named, unit=unit.stored, scale=unit.scale, unit_is_stated=True)
        return replace(named, kind="unknown", unit="deg" if term.angle else named.unit)
    is_deviation = term.subject is Subject.DEVIATION
    return replace(
        named,
        quantity=quantity,
        phase=term.phase if term.phase in PHASES else None,
        unit=unit.stored if unit and quantity is not Quantity.POWER_FACTOR else UNITS[quantity],
        scale=unit.scale if unit else 1.0,
        deviation=is_deviation,
        nominal_hz=float(term.phase) if is_deviation and term.phase in ("50", "60") else None,
        unit_is_stated=unit is not None,
    )
