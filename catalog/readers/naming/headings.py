"""Splits one heading into its PMU, its term and its unit."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

from catalog.domain.vocabulary import PER_UNIT
from catalog.readers.naming import dialects
from catalog.readers.naming.languages import in_english
from catalog.readers.naming.parts import Parts
from catalog.readers.naming.terms import Subject, Term, is_qualifier, term_of, words_of
from catalog.readers.naming.units import Unit, unit_of

SEPARATORS = " _-.:/\\|,;!()[]{}"
#: No term has more words than this, which bounds the work on a heading of any length.
_LONGEST_TERM = 8

_BRACKETED = re.compile(r"[\s_]*[\[({]([^\[\](){}]*)[\])}]\s*$")
#: Russian headings give their unit after a comma, where a Latin letter could be a phase.
_AFTER_COMMA = re.compile(r",\s*([\u0400-\u04ff][\u0400-\u04ff./]*)$")
_TRAILING = re.compile(
    r"(?i)(?:[\s_,/-]+in)?[\s_,.:/-]+((?:m?hz|rad)[\s_/]\w+|p\.u\.?|[^\s_,.:/-]+)$"
)
# A word starts after a separator, at a capital in camelCase, or as a long word after a digit.
_WORD_START = re.compile(r"(?<![^\W_])[^\W_]|(?<=[a-z])[A-Z]|(?<=\d)[A-Za-z](?=[A-Za-z]{3})|[∠|]")

_UNITS_OF = {
    Subject.VOLTAGE: ("V", PER_UNIT),
    Subject.CURRENT: ("A", PER_UNIT),
    Subject.PHASOR: (PER_UNIT,),
    Subject.FREQUENCY: ("Hz", PER_UNIT),
    Subject.DEVIATION: ("Hz",),
    Subject.ROCOF: ("Hz/s",),
    Subject.ACTIVE_POWER: ("W", PER_UNIT),
    Subject.REACTIVE_POWER: ("var", PER_UNIT),
    Subject.POWER_FACTOR: (PER_UNIT,),
}
_TOLD_BY_UNIT = {
    "V": Term(Subject.VOLTAGE, angle=False),
    "A": Term(Subject.CURRENT, angle=False),
    "deg": Term(Subject.PHASOR, angle=True),
    "Hz": Term(Subject.FREQUENCY),
    "Hz/s": Term(Subject.ROCOF),
    "W": Term(Subject.ACTIVE_POWER),
    "var": Term(Subject.REACTIVE_POWER),
}
_CORRECTED_BY_UNIT = {
    (Subject.ROCOF, "Hz"): Subject.DEVIATION,
    (Subject.DEVIATION, "Hz/s"): Subject.ROCOF,
    (Subject.FREQUENCY, "Hz/s"): Subject.ROCOF,
    (Subject.ACTIVE_POWER, "var"): Subject.REACTIVE_POWER,
    (Subject.PHASOR, "V"): Subject.VOLTAGE,
    (Subject.PHASOR, "A"): Subject.CURRENT,
}
_PHASORS = (Subject.VOLTAGE, Subject.CURRENT, Subject.PHASOR)
UNTOLD = (Subject.UNKNOWN, Subject.OTHER)


@lru_cache(maxsize=4096)
def split(heading: str, stated_unit: str = "") -> Parts:
    """`stated_unit` is one given outside the heading, in a row or a field of its own."""
    # openHistorian puts a point's number before its tag.
    text, unit = re.sub(r"^\[\d+\] +", "", heading.strip()), unit_of(stated_unit)
    if fixed := dialects.with_unit(text):
        return fixed
    if bracketed := _BRACKETED.search(text) or _AFTER_COMMA.search(text):
        bare, inside = text[: bracketed.start()], bracketed[1].strip()
        # "Voltage (A)" gives a phase.
        is_phase = inside.upper() == "A" and _parts(bare).term.subject is Subject.VOLTAGE
        if bare and not is_phase and (unit_of(inside) or inside in ("", "-")):
            return _with_unit(_parts(bare), unit_of(inside) or unit, text)
    return _with_trailing_unit(text) or _with_unit(_parts(text), unit, text)


def _with_trailing_unit(text: str) -> Parts | None:
    """`frequency_hz` and `Gen 1 MW`. One letter is a unit only where it cannot be a term."""
    trailing = _TRAILING.search(text)
    spelled = trailing[1] if trailing else text
    unit = unit_of(spelled)
    if unit is None or unit.symbol in ("", "mV", "mA", "status") or term_of(text):
        return None
    bare = _parts(text[: trailing.start()] if trailing else "")
    told = bare.term.subject not in UNTOLD
    if not told and trailing and (len(spelled) == 1 or unit.stored == "A"):
        return None
    if spelled in "aA" and (bare.term.angle is None or not bare.term.phase):
        return None
    parts = _with_unit(bare, unit, text)
    return None if told and parts.term.subject in UNTOLD else parts


def _with_unit(parts: Parts, unit: Unit | None, heading: str) -> Parts:
    term = parts.term
    if unit is None or term.subject in (Subject.STATUS, Subject.COUNTER, Subject.OTHER):
        return parts
    if term.subject is Subject.UNKNOWN:
        if unit.stored not in _TOLD_BY_UNIT:
            return replace(parts, unit=unit)
        return Parts(parts.name, unit.symbol, _TOLD_BY_UNIT[unit.stored], unit)
    if unit.stored == "deg" and term.subject in _PHASORS and term.angle is not False:
        # With its unit left out, the name would be the same as its magnitude's.
        name = parts.name if term.angle else parts.name + heading.rpartition(parts.name)[2]
        return Parts(parts.pmu, name, replace(term, angle=True), unit)
    subject = _CORRECTED_BY_UNIT.get((term.subject, unit.stored), term.subject)
    # A magnitude's unit shows that the last letter of "Ia_A" or "Va_1" does not stand for angle.
    if unit.stored not in _UNITS_OF[subject] or (term.angle and says_angle(parts.name)):
        return Parts("", heading, Term(Subject.OTHER))
    angle = False if subject in _PHASORS else None
    return replace(parts, term=Term(subject, angle, term.phase), unit=unit)


def says_angle(name: str) -> bool:
    return bool(re.search("ang|phase|theta|phi|winkel", in_english(words_of(name))))


def _parts(text: str) -> Parts:
    """The PMU is what is left when the term is taken from the end, the start, or both."""
    if tag := dialects.openpdc(text):
        return tag
    starts = [0, *(word.start() for word in _WORD_START.finditer(text) if word.start())]
    ending = next(_term_at_end(text, starts), None)
    if ending and ending.term.subject is not Subject.PHASOR:
        return ending
    if found := _term_in_two_pieces(text, starts) or ending or _term_at_start(text, starts):
        return found
    is_other = any(map(is_qualifier, _words(text, starts)))
    return Parts("", text, Term(Subject.OTHER if is_other else Subject.UNKNOWN))


def _term_at_end(text: str, starts: list[int]) -> Iterator[Parts]:
    for start in starts[-_LONGEST_TERM:]:
        before, name = text[:start], text[start:]
        if (term := term_of(name)) is None or _starts_with_pmu(before, name):
            continue
        neighbour = re.search(r"([A-Za-z][a-z]*|[A-Z]+\d*)[ _-]*$", before)
        if neighbour and is_qualifier(neighbour[1]):
            yield Parts("", text, Term(Subject.OTHER))
        elif start == 0 or term.subject is not Subject.COUNTER or len(name) > 2:
            yield Parts(before.strip(SEPARATORS), name, term)


def _starts_with_pmu(before: str, name: str) -> bool:
    """What looks like a phase is the PMU's in "Bus A Voltage" and in "L1.vm"."""
    if re.search(r"[A-Za-z][ _-]$", before) and re.match(r"(?i)[abc][ _-]", name):
        return True
    parted = re.fullmatch(r"(?i)(?:[abc]|l\d)[.:/](.+)", name)
    rest = parted and term_of(parted[1])
    return bool(rest and rest.subject is not Subject.PHASOR)


def _term_in_two_pieces(text: str, starts: list[int]) -> Parts | None:
    """`V_bus3_mag`, where the PMU is in the middle, and `SUB-V1_500:MAG`, where a level is."""
    near = starts[-_LONGEST_TERM:]
    for first in reversed(range(len(near) - 2)):
        for second in range(first + 2, len(near)):
            opening, middle = (
                text[near[first] : near[first + 1]],
                text[near[first + 1] : near[second]],
            )
            closing = text[near[second] :]
            term, middle = term_of(opening + closing), middle.strip(SEPARATORS)
            is_bare = len(closing) == 1 or closing.strip(SEPARATORS).isdigit()
            if term is None or term_of(opening) is None or term_of(text[near[first] :]):
                continue
            if is_bare and not (closing in "abcABC" and middle[-1:].isdigit()):
                continue
            if any(map(is_qualifier, re.split(r"[\W_]+", middle))):
                return Parts("", text, Term(Subject.OTHER))
            if near[first] == 0:
                return Parts(middle, opening + closing, term)
            return Parts(text[: near[first]].strip(SEPARATORS), text[near[first] :], term)
    return None


def _term_at_start(text: str, starts: list[int]) -> Parts | None:
    for index in reversed(range(1, min(len(starts), _LONGEST_TERM))):
        name, rest = text[: starts[index]].strip(SEPARATORS), text[starts[index] :]
        term = term_of(name)
        # In "P_1_2" both numbers name the line.
        splits_number = rest[0].isdigit() and re.search(r"[\W_]\d+$", name)
        if term is None or splits_number or term.subject is Subject.COUNTER:
            continue
        if term.subject is Subject.PHASOR and (not term.angle or name.lower() == "phase"):
            continue
        if any(map(is_qualifier, _words(text, starts[index:]))):
            return None
        return Parts(re.sub(r"(?i)^(at|of)[\W_]+", "", rest).strip(SEPARATORS), name, term)
    return None


def _words(text: str, starts: list[int]) -> list[str]:
    return [text[start:stop] for start, stop in zip(starts, [*starts[1:], None], strict=True)]
