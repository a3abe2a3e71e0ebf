"""Map files: a table with a row for each column whose meaning the user corrects."""

import csv
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from catalog.domain.errors import InputError
from catalog.domain.files import whole_file
from catalog.domain.vocabulary import PER_UNIT, PHASES, STATUS_UNIT, UNITS, Quantity
from catalog.readers.naming import Meaning
from catalog.readers.naming.terms import words_of
from catalog.readers.naming.units import SYMBOLS, symbol_of, unit_of
from catalog.readers.reading import PART_ROLES, Column
from catalog.readers.times.counts import UNITS_NS

FIELDS = ("column", "role", "pmu", "channel", "quantity", "phase", "unit", "scale", "offset")
ROLES = (
    "channel",
    "ignored",
    *PART_ROLES,
    "time",
    "fraction",
    "pmu",
    "tag",
    "unit",
    "value",
    "quality",
)
#: Spreadsheets would take a cell that starts with one of these for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")


@dataclass(frozen=True)
class Entry:
    """What is empty or None is left as it was understood. `unit` is the file's."""

    where: str
    role: str = ""
    pmu: str = ""
    channel: str = ""
    quantity: Quantity | None = None
    phase: str = ""
    unit: str = ""
    scale: float = 1.0
    offset: float | None = None


@dataclass(frozen=True)
class ColumnMap:
    name: str = ""
    entries: Mapping[str, Entry] = field(default_factory=dict)

    def __contains__(self, heading: str) -> bool:
        return heading in self.entries

    def role(self, heading: str) -> str:
        return self.entries[heading].role if heading in self else ""

    def describes(self, heading: str) -> bool:
        entry = self.entries.get(heading)
        return bool(entry and (entry.quantity or entry.unit or entry.phase or entry.pmu))

    def correct(self, heading: str, guess: Meaning) -> Meaning | None:
        """A column's meaning with the map's corrections, or None if it is not to be stored."""
        entry = self.entries.get(heading)
        if entry is None or entry.role == "value":
            return guess
        if entry.role not in ("", "channel", *PART_ROLES):
            return None
        meaning = guess
        if (quantity := entry.quantity or guess.quantity) is not guess.quantity:
            meaning = Meaning(guess.pmu, guess.name, quantity, guess.phase, UNITS[quantity])
        if entry.unit:
            meaning = _in_unit(meaning, entry)
        if entry.offset is not None:
            meaning = replace(meaning, deviation=True, nominal_hz=entry.offset)
        is_signal = quantity is not Quantity.OTHER
        return replace(
            meaning,
            pmu=entry.pmu or meaning.pmu,
            name=entry.channel or meaning.name,
            phase=None if entry.phase == "none" else entry.phase or meaning.phase,
            scale=meaning.scale * entry.scale,
            unit_is_stated=meaning.unit_is_stated or entry.scale != 1,
            part=entry.role if entry.role in PART_ROLES else guess.part,
            kind="signal" if is_signal else "status" if meaning.unit == STATUS_UNIT else "other",
        )

    def unused(self, name: str, headings: Iterable[str]) -> list[str]:
        """A note on rows that name no column. One map may serve files with different columns."""
        known = set(headings)
        absent = [heading for heading in self.entries if heading not in known]
        if absent and len(absent) == len(self.entries):
            raise InputError(
                f"{self.name} names no column of {name}, such as {absent[0]!r}. "
                "Write a map with the file's own names with --write-map."
            )
        return (
            [f"{self.name} has {len(absent)} rows for no column here: {absent[0]!r}."]
            if absent
            else []
        )


def read_map(path: Path | None, encoding: str | None = None) -> ColumnMap:
    """With no file, a map that corrects nothing."""
    if path is None:
        return ColumnMap()
    # Reading tables brings in polars, which the readers of other formats do without.
    from catalog.readers.tables.lists import records

    entries: dict[str, Entry] = {}
    for record in records(path, FIELDS, encoding):
        where, cells = record.where, {name: _unguarded(c) for name, c in record.cells.items()}
        if not (heading := cells["column"]):
            if any(cells.values()):
                raise InputError(f"{where} names no column. Give its name, or remove the row.")
            continue
        if heading in entries:
            raise InputError(f"{where} names {heading!r} a second time. Remove one of the rows.")
        entries[heading] = _entry(where, cells, decimal_commas=record.separator == ";")
    return ColumnMap(str(path), entries)


def write_map(columns: Sequence[Column], path: Path, default_pmus: Collection[str] = ()) -> None:
    """Says what was understood. `default_pmus` are left out, so that --pmu still works."""
    # The byte-order mark makes spreadsheets read the names as UTF-8.
    with whole_file(path) as partial, partial.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.DictWriter(file, FIELDS)
        writer.writeheader()
        writer.writerows(_row(column, default_pmus) for column in columns)


def _row(column: Column, default_pmus: Collection[str]) -> dict[str, str]:
    row = {"column": _guarded(column.heading), "role": column.role}
    if channel := column.channel:
        symbol = symbol_of(channel.unit, column.scale) if channel.unit else None
        row |= {
            "pmu": "" if channel.pmu in default_pmus else _guarded(channel.pmu),
            "channel": _guarded(channel.name),
            "quantity": channel.quantity.value,
            "phase": channel.phase or "",
            "unit": symbol or _guarded(channel.unit),
            "scale": "" if symbol or column.scale == 1 else repr(column.scale),
            "offset": repr(column.offset) if column.offset else "",
        }
    return row


def _guarded(text: str) -> str:
    return "'" + text if text.lstrip("'").startswith(_FORMULA_STARTS) else text


def _unguarded(cell: str) -> str:
    return cell.removeprefix("'") if cell.lstrip("'").startswith(_FORMULA_STARTS) else cell


def _entry(where: str, cells: dict[str, str], *, decimal_commas: bool) -> Entry:
    def chosen(name: str, choices: Iterable[str]) -> str:
        spellings = {words_of(choice): choice for choice in ("", *choices)}
        if name == "role":
            spellings["ignore"] = "ignored"
        if (choice := spellings.get(words_of(cells[name]))) is None:
            raise InputError(
                f"{where}: {cells[name]!r} is not a {name}. Use one of {', '.join(choices)}."
            )
        return choice

    def number(name: str) -> float | None:
        if not decimal_commas and re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cells[name]):
            raise InputError(
                f"{where}: the comma of {cells[name]!r} could mark decimals or thousands. "
                "Write the number with a point, or without the comma."
            )
        try:
            if math.isfinite(value := float(cells[name].replace(",", "."))):
                return value
        except ValueError:
            if not cells[name]:
                return None
        raise InputError(f"{where}: the {name} {cells[name]!r} is not a number. Correct it.")

    role, quantity = chosen("role", ROLES), chosen("quantity", list(Quantity))
    unit = cells["unit"]
    if role in ("time", "fraction") and not (role == "fraction" and unit.isdecimal()):
        unit = chosen("unit", UNITS_NS)
    return Entry(
        where,
        role=role or ("channel" if quantity else ""),
        pmu=cells["pmu"],
        channel=cells["channel"],
        quantity=Quantity(quantity) if quantity else None,
        phase=chosen("phase", (*PHASES, "none")),
        unit=unit,
        scale=number("scale") or 1.0,
        offset=number("offset"),
    )


def _in_unit(meaning: Meaning, entry: Entry) -> Meaning:
    unit, quantity = unit_of(entry.unit), meaning.quantity
    if quantity is Quantity.OTHER and not (unit and unit.stored):
        return replace(meaning, unit=entry.unit, scale=1.0)
    stored = (UNITS[quantity], PER_UNIT)
    if (
        unit is None
        or not unit.stored
        or (quantity is not Quantity.OTHER and unit.stored not in stored)
    ):
        fitting = [symbol for symbol in SYMBOLS if (u := unit_of(symbol)) and u.stored in stored]
        raise InputError(
            f"{entry.where}: {entry.unit!r} is not a unit of {quantity}. "
            f"Use one of {', '.join(fitting)}."
        )
    return replace(meaning, unit=unit.stored, scale=unit.scale, unit_is_stated=True)
