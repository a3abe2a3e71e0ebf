"""Headings that one program writes in a fixed form, which the general rules would misread."""

import re
from collections.abc import Sequence
from dataclasses import replace

from catalog.domain.vocabulary import PER_UNIT
from catalog.readers.naming.parts import Parts
from catalog.readers.naming.terms import Subject, Term, term_of
from catalog.readers.naming.units import unit_of

# openPDC's default tags: COMPANY_DEVICE-PM1:V, -PA1:VH and :F, perhaps with a vendor's acronym.
_OPENPDC_PHASOR = re.compile(r"(?i)(.+?)-(P([MA])\d+(?::(.*))?)")
_OPENPDC_SIGNAL = re.compile(r"(?i)(.+):((?:ABB|ARB|BPA|GE|GPA|MAC|MTA|OTR|SEL|SIE|UTK)?(D?F|S))")
_OPENPDC_DESCRIBED = re.compile(r"(\S+:\w+) (\S+ .+)")
_DESCRIBED_PHASE = re.compile(
    r"(?i)(?<!\S)([abc0+-]|pos|neg|zero)(?:itive|ative)?(?: phase| sequence)? (?:voltage|current)"
)
# "v_north_va1_m": the kind of phasor, its name, and its magnitude or angle.
_PHASOR_POINT = re.compile(r"(?i)([vi])_(?:(.+)_)?([^_]+)_([ma])")
# "Shelby Voltage0 Angle Bus 1": the station, the phasor's type and position, its part, its label.
_TESTER = re.compile(r"(.+) ((Voltage|Current)\d+ (Angle|Magnitude) (.+))")
# "FREQ 101 [NUC-A 21.600]". A machine's id after the bracket makes ANGL a rotor's angle.
_PSSE = re.compile(r"((ANGL|FREQ) ?\d+) ?\[([^\]]+)\](.*)")
_POWERFACTORY_TERMS = {
    "[mn]:(u1?l?|U1?l?)|s:ut": Term(Subject.VOLTAGE, angle=False),
    "[mn]:phiu1?": Term(Subject.VOLTAGE, angle=True),
    "m:[iI]1?|s:cur1": Term(Subject.CURRENT, angle=False),
    "m:phii1?": Term(Subject.CURRENT, angle=True),
    "[mn]:(fe|fehz)": Term(Subject.FREQUENCY),
    "m:P(sum)?|s:P1": Term(Subject.ACTIVE_POWER),
    "m:Q(sum)?|s:Q1": Term(Subject.REACTIVE_POWER),
    "[cs]:(firot|firel|fipol|phi)": Term(Subject.OTHER),
}
# "m:P:bus1:A in MW": the variable, perhaps its terminal and its phase, and its unit.
_POWERFACTORY = re.compile(r"(?:(.+?)[ :|]+)?(([cmns]:\w+)(?::bus\w+)?(?::([ABC]))?) in (\S+)")


def with_unit(heading: str) -> Parts | None:
    """The forms that also settle the unit, so that nothing else may be taken for one."""
    return _connection_tester(heading) or _psse(heading) or _powerfactory(heading)


def phasor_point(headings: Sequence[str]) -> dict[str, Parts]:
    """GE PhasorPoint's phasors. Its tables are of one PMU, and have `f` and mostly `dfdt`."""
    names = {heading.lower() for heading in headings}
    found = {}
    for heading in headings:
        stem, match = heading.lower()[:-1], _PHASOR_POINT.fullmatch(heading)
        if not match or not {stem + "m", stem + "a"} <= names or term_of(heading):
            continue
        kind, place, last, part = match.groups("")
        subject = Subject.VOLTAGE if kind in "vV" else Subject.CURRENT
        own = term_of(f"{last}_m")
        term = Term(subject, part in "aA", own.phase if own else "")
        if own and own.subject is subject:
            found[heading] = Parts(place, f"{last}_{part}", term)
        elif stem + "b" not in names:
            found[heading] = Parts(f"{place}_{last}".lstrip("_"), f"{kind}_{part}", term)
    with_voltage = {parts.pmu for parts in found.values() if parts.term.subject is Subject.VOLTAGE}
    has_lone_current = any(parts.pmu not in with_voltage for parts in found.values())
    is_one_pmu = "f" in names and ("dfdt" in names or has_lone_current)
    if is_one_pmu and len({parts.pmu for parts in found.values()}) > 1:
        return {heading: Parts("", heading, parts.term) for heading, parts in found.items()}
    return found


def openpdc(text: str) -> Parts | None:
    """A tag, perhaps with its description after it, as the Historian Data Viewer writes."""
    described = _OPENPDC_DESCRIBED.fullmatch(text)
    if described and (parts := _openpdc_tag(described[1])):
        # A tag such as BUS:F is too short to be sure of, unless its description agrees.
        if parts.term.angle is None and not re.search("(?i)freq|stat|df", described[2]):
            return None
        said = _DESCRIBED_PHASE.search(described[2])
        phase = {"+": "pos", "-": "neg", "0": "zero"}.get(said[1], said[1].lower()) if said else ""
        return replace(parts, term=replace(parts.term, phase=parts.term.phase or phase))
    return _openpdc_tag(text)


def _openpdc_tag(text: str) -> Parts | None:
    if tag := _OPENPDC_PHASOR.fullmatch(text):
        rest = tag[4] or ""
        if (term := term_of(rest)) is None:
            letter = rest.upper().removesuffix("H")[-1:]
            term = Term({"V": Subject.VOLTAGE, "I": Subject.CURRENT}.get(letter, Subject.PHASOR))
        return Parts(tag[1], tag[2], replace(term, angle=tag[3].upper() == "A"))
    if tag := _OPENPDC_SIGNAL.fullmatch(text):
        return Parts(tag[1], tag[2], term_of(tag[3]) or Term(Subject.STATUS))
    return None


def is_connection_tester(heading: str) -> bool:
    """Whether PMU Connection Tester wrote it, and so its file's status words in hexadecimal."""
    return bool(_TESTER.fullmatch(heading))


def _connection_tester(heading: str) -> Parts | None:
    if not (found := _TESTER.fullmatch(heading)):
        return None
    station, name, kind, part, label = found.groups()
    subject = Subject[kind.upper()]
    terms = filter(None, map(term_of, re.split("[ _]", label)))
    phase = next((term.phase for term in terms if term.subject is subject), "")
    is_angle = part == "Angle"
    term = Term(subject, is_angle, "pos" if re.search(r"\+S[VI]\b", label) else phase)
    return Parts(station, name, term, unit_of("deg") if is_angle else None)


def _psse(heading: str) -> Parts | None:
    """PSS/E gives a bus's frequency as its deviation in per unit."""
    if not (found := _PSSE.fullmatch(heading)):
        return None
    name, kind, bus, machine = map(str.strip, found.groups())
    if machine:
        return Parts("", heading, Term(Subject.OTHER))
    if kind == "FREQ":
        return Parts(bus, name, Term(Subject.DEVIATION), unit_of(PER_UNIT))
    return Parts(bus, name, Term(Subject.VOLTAGE, angle=True), unit_of("deg"))


def _powerfactory(heading: str) -> Parts | None:
    if not (found := _POWERFACTORY.fullmatch(heading)):
        return None
    element, name, variable, phase, unit = found.groups("")
    for variables, term in _POWERFACTORY_TERMS.items():
        if re.fullmatch(variables, variable):
            phase = "pos" if "1" in variable and term.angle is not None else phase.lower()
            return Parts(element, name, replace(term, phase=phase), unit_of(unit))
    return None
