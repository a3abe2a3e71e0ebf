"""Settles what one heading leaves open from the headings beside it.

`VA` is an angle beside `VM`, and phase A beside `VB`. `V1` is the positive sequence beside `V0`,
phase A beside `V3`, and bus 1 beside `V4`. `VB` is the third phase beside `VY`.
"""

import re
from collections import defaultdict
from dataclasses import replace

from catalog.readers.naming.headings import SEPARATORS, UNTOLD, says_angle
from catalog.readers.naming.languages import in_english
from catalog.readers.naming.parts import Parts
from catalog.readers.naming.terms import Subject, Term, term_of, words_of

_KINDS = (Subject.VOLTAGE, Subject.CURRENT)
_OPEN_PHASE = re.compile(r"(phase|ph)$|phase_?(volt|curr|[vui])")
_LINE_PAIRS = {"12": "AB", "23": "BC", "31": "CA"}
_PHASES = {
    **dict.fromkeys(("a", "r", "red", "l1"), "A"),
    **dict.fromkeys(("b", "y", "s", "yellow", "l2"), "B"),
    **dict.fromkeys(("c", "t", "blue", "l3"), "C"),
    **dict.fromkeys(("n", "neutral"), "N"),
    **dict.fromkeys(("ab", "ry", "l1l2"), "AB"),
    **dict.fromkeys(("bc", "yb", "l2l3"), "BC"),
    **dict.fromkeys(("ca", "br", "l3l1"), "CA"),
    **dict.fromkeys(("p", "ps", "pos"), "positive"),
    **dict.fromkeys(("ns", "neg"), "negative"),
    **dict.fromkeys(("z", "zs", "zero"), "zero"),
}


def settle(columns: list[Parts]) -> list[Parts]:
    """The same columns, each with its PMU, and with one of `PHASES` or nothing as its phase."""
    columns = _gathered(_numbered_pmus(columns))
    places = defaultdict(list)
    for place, column in enumerate(columns):
        places[column.pmu].append(place)
    for own in places.values():
        settled = _phases(_kinds(_word_phase(_letter_a([columns[place] for place in own]))))
        for place, column in zip(own, settled, strict=True):
            columns[place] = column
    return columns


def _with(column: Parts, subject: Subject, angle: bool | None, phase: str) -> Parts:
    return replace(column, term=Term(subject, angle, phase))


def _numbered_pmus(columns: list[Parts]) -> list[Parts]:
    """`Vm_14` and `freq2` number their PMUs, since no PMU has 14 phases or two frequencies."""

    def numbers(*subjects: Subject) -> set[str]:
        own = (c.term for c in columns if not c.pmu and c.term.subject in subjects)
        return {term.phase for term in own if term.phase.isdigit()}

    buses = numbers(Subject.VOLTAGE, Subject.PHASOR) - {"0", "1", "2", "3", *_LINE_PAIRS}
    buses |= numbers(*_KINDS) & {column.pmu for column in columns}
    if not buses and len(numbers(Subject.FREQUENCY)) < 2:
        return columns
    has_frequencies = bool(numbers(Subject.FREQUENCY) - {"50", "60"})
    moved = []
    for column in columns:
        term, number = column.term, column.term.phase
        is_nominal = term.subject is Subject.DEVIATION and column.name[1:] == number
        if column.pmu or not number.isdigit() or (is_nominal and not has_frequencies):
            moved.append(column)
            continue
        name = re.sub(rf"[\W_]*{number}", "", column.name, count=1)
        is_open = words_of(name) in ("va", "ia") and column.unit is None
        subject = Subject.FREQUENCY if is_nominal else term.subject
        term = Term(subject, None, "a") if is_open else Term(subject, term.angle)
        moved.append(Parts(number, name, term, column.unit))
    return moved


def _gathered(columns: list[Parts]) -> list[Parts]:
    """Puts `SUB:LINE1.IA` and `SUB:extra` with `SUB:Frequency`, and a bare `Status` too."""
    measuring = {c.pmu for c in columns if c.pmu and c.term.subject is Subject.FREQUENCY}
    named = {c.pmu for c in columns if c.pmu and c.term.subject not in (*UNTOLD, Subject.COUNTER)}
    gathered = []
    for column in columns:
        if not column.pmu:
            owner = _owner(column.name, named) if column.term.subject in UNTOLD else ""
            column = replace(column, pmu=owner, name=column.name[len(owner) :].lstrip(SEPARATORS))
        if column.pmu not in measuring and (owner := _owner(column.pmu, measuring)):
            name = f"{column.pmu[len(owner) :].lstrip(SEPARATORS)} {column.name}"
            column = replace(column, pmu=owner, name=name)
        gathered.append(column)
    pmus = {c.pmu for c in gathered if c.term.subject in _KINDS} | measuring
    if len(pmus) != 1:
        return gathered
    (only,) = pmus
    return [
        c if c.pmu or c.term.subject is Subject.UNKNOWN else replace(c, pmu=only) for c in gathered
    ]


def _owner(text: str, pmus: set[str]) -> str:
    """The longest of some PMUs' names that the text starts with."""
    ends = (end for end in reversed(range(1, len(text) - 1)) if text[end] in SEPARATORS)
    return next((text[:end] for end in ends if text[:end] in pmus), "")


def _letter_a(columns: list[Parts]) -> list[Parts]:
    """A final A is a phase, an angle or amperes."""
    names = {words_of(column.name) for column in columns}
    states_volts = any(c.term.subject is Subject.VOLTAGE and c.unit for c in columns)
    settled = []
    for column in columns:
        term, name = column.term, words_of(column.name)
        stem = name[:-1]
        # In "Ia_A" the phase is the first A; in "IA" it is the one in question.
        phase = term.phase if (term_of(column.name) or term).angle else ""
        if term.subject in _KINDS and name.endswith("a") and stem + "b" not in names:
            if term.phase == "a" and stem + "m" in names and term.angle is not False:
                column = _with(column, term.subject, True, phase)
            elif _is_amperes(column, name) and states_volts and stem + "m" not in names:
                column = _with(column, term.subject, False, phase)
                column = replace(column, name=column.name[:-1].rstrip(SEPARATORS))
        settled.append(column)
    return settled


def _is_amperes(column: Parts, name: str) -> bool:
    is_last_word = name.endswith("_a") and not re.search("(phase|ph|angle|ang)_a$", name)
    return column.term.subject is Subject.CURRENT and column.unit is None and is_last_word


def _word_phase(columns: list[Parts]) -> list[Parts]:
    """`Va_phase` and `Phase Va` are angles beside a magnitude. Alone they are phase voltages."""
    open_ones = [
        c
        for c in columns
        if c.term.subject in _KINDS
        and c.term.angle is None
        and _OPEN_PHASE.search(in_english(words_of(c.name)))
    ]
    magnitudes = {
        (c.term.subject, c.term.phase)
        for c in columns
        if not c.term.angle and c not in open_ones and "line" not in words_of(c.name)
    }
    return [
        _with(c, c.term.subject, True, c.term.phase)
        if c in open_ones and (c.term.subject, c.term.phase) in magnitudes
        else c
        for c in columns
    ]


def _kinds(columns: list[Parts]) -> list[Parts]:
    """A bare angle is that of the magnitude before it. A PMU's only phasor is its voltage."""
    subjects = [column.term.subject for column in columns]
    bare = [c for c in columns if c.term.subject is Subject.PHASOR and not c.term.angle]
    is_only = len(bare) == 1 and Subject.VOLTAGE not in subjects and Subject.FREQUENCY in subjects
    settled: list[Parts] = []
    for column in columns:
        term = column.term
        before = settled[-1].term if settled else Term(Subject.UNKNOWN)
        if term.subject is Subject.PHASOR:
            follows = term.angle and before.subject in _KINDS and not before.angle
            if follows and term.phase in ("", before.phase):
                column = _with(column, before.subject, True, before.phase)
            elif is_only or (term.angle and not bare and says_angle(column.name)):
                column = _with(column, Subject.VOLTAGE, term.angle, term.phase)
        settled.append(column)
    return settled


def _phases(columns: list[Parts]) -> list[Parts]:
    written = defaultdict(set)
    for column in columns:
        written[column.term.subject].add(column.term.phase)
    is_coloured = any(c.term.phase in ("y", "yellow") for c in columns)
    settled = []
    for column in columns:
        term = column.term
        if term.phase.isdigit() and term.subject is Subject.DEVIATION:
            phase = term.phase
        elif term.phase.isdigit():
            phase = _numbered_phase(term, written[term.subject])
        elif re.fullmatch(r"[abc]\d", term.phase):
            phase = _numbered_phasor(term, written[term.subject])
        elif term.phase in ("s", "t") and not written[term.subject] >= {"s", "t"}:
            # Alone, these stand for sending and terminal.
            phase = ""
        elif term.phase == "n" and written[term.subject] >= {"p", "z"}:
            phase = "negative"
        else:
            phase = "C" if is_coloured and term.phase == "b" else _PHASES.get(term.phase, "")
        settled.append(_with(column, term.subject, term.angle, phase))
    return settled


def _numbered_phasor(term: Term, written: set[str]) -> str:
    """Textbooks call the symmetrical components Va0, Va1 and Va2."""
    if {"a1", "a2"} <= written and not {"b1", "b2"} & written and term.phase in ("a0", "a1", "a2"):
        return ("zero", "positive", "negative")[int(term.phase[1])]
    return term.phase[0].upper()


def _numbered_phase(term: Term, written: set[str]) -> str:
    numbers = {code for code in written if code.isdigit()} - set(_LINE_PAIRS)
    if not numbers <= {"0", "1", "2", "3"}:
        return ""
    if term.phase in _LINE_PAIRS:
        return _LINE_PAIRS[term.phase]
    if "3" in numbers:
        return ("N", "A", "B", "C")[int(term.phase)]
    return ("zero", "positive", "negative")[int(term.phase)] if term.subject in _KINDS else ""
