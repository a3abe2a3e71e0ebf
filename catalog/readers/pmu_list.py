"""Lists of PMUs: a row for each, with any of its station, nominal voltage and position."""

import re
import unicodedata
from pathlib import Path

from catalog.domain.errors import InputError
from catalog.domain.pmus import PmuDetails
from catalog.readers.naming.terms import words_of
from catalog.readers.tables.cells import MISSING
from catalog.readers.tables.formats import open_tables
from catalog.readers.tables.lists import all_rows, texts
from catalog.readers.tables.table import Table, listed

#: The headings of each field, the most telling first.
_HEADINGS = {
    "pmu": (r"pmu(_?name)?", r"(pmu|device|terminal|sensor)(_?(name|id))?", r"name|id|bus"),
    "station": (r"(sub_?)?station(_?name)?", r"site|place|location"),
    "voltage": (
        r"((nom(inal)?|base|rated)_?)?(voltage(_level)?|volts|k?v)(_?k?v)?",
        r"[uv]_?n(om)?(_k?v)?",
    ),
    "latitude": (r"lat(itude)?(_deg(rees)?|_n)?",),
    "longitude": (r"(lon|lng|long|longitude)(_deg(rees)?|_e)?",),
}
_VOLTS = {"v": 1.0, "kv": 1000.0, "pu": 1.0}
_DECIMAL = r"\d+(?:[.,]\d+)?"
_DEGREES = re.compile(
    rf"([-+]?)({_DECIMAL}) ?[°o]? ?"
    rf"(?:({_DECIMAL}) ?['\u2032] ?(?:({_DECIMAL}) ?[\"\u2032']+)?)? ?([nsew]?)"
)


def read(path: Path, encoding: str | None = None) -> list[PmuDetails]:
    """An empty cell says nothing. A voltage is in volts, unless it or its heading says kV."""
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    headings: list[str] = []
    for table in open_tables(path, encoding):
        headings += table.labels
        columns = {field: _column(table, names) for field, names in _HEADINGS.items()}
        if columns["pmu"] is not None and len(set(columns.values()) - {None}) > 1:
            return _details(table, columns)
    raise InputError(
        f"{path} needs a header row with pmu, and any of station, nominal_voltage, latitude and "
        f"longitude. It has {listed(headings) or 'nothing'}."
    )


def _column(table: Table, names: tuple[str, ...]) -> int | None:
    found = (
        column
        for name in names
        for column in table.columns
        if any(re.fullmatch(name, words_of(cell)) for cell in table.header[column])
    )
    return next(found, None)


def _details(table: Table, columns: dict[str, int | None]) -> list[PmuDetails]:
    rows = all_rows(table, [column for column in columns.values() if column is not None])
    if rows is None:
        raise InputError(f"{table.name} lists no PMU.")
    voltage = columns["voltage"]
    unit = "kv" if voltage is not None and "kv" in words_of(table.labels[voltage]) else "v"
    cells = zip(*(texts(table, rows, column) for column in columns.values()), strict=True)
    found: dict[str, PmuDetails] = {}
    for row, (pmu, station, volts, north, east) in enumerate(cells):
        if not pmu or pmu in table.header[columns["pmu"] or 0]:
            continue
        try:
            position = _degrees(north, "ns"), _degrees(east, "ew")
            details = PmuDetails(pmu, station or None, parse_volts(volts, unit), *position)
        except ValueError as error:
            raise InputError(f"{table.where(rows, row)}: {error}.") from None
        if found.setdefault(pmu, details) != details:
            raise InputError(f"{table.where(rows, row)}: {pmu!r} is listed twice. Keep one row.")
    return list(found.values())


def _plain(cell: str) -> str | None:
    text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").strip(" '").lower()
    return None if re.fullmatch(MISSING, text) else text


def parse_volts(cell: str, unit: str = "v") -> float | None:
    """From 230000 or 230 kV. `unit` holds where the text names none. None if it is blank."""
    if (text := _plain(cell)) is None:
        return None
    found = re.fullmatch(r"\+?(\d[\d.,' ]*?(?:e\+?\d\d?)?) ?(k?v|pu)?", text)
    if not found:
        raise ValueError(f"{cell!r} is no voltage. Write one like 230000 or 230 kV")
    number, unit = re.sub("[' ]", "", found[1]), found[2] or unit
    # Three digits after a mark are thousands of volts, and decimals of kilovolts.
    if unit == "v" and (grouped := re.fullmatch(r"([1-9]\d{0,2})[.,](\d{3})([.,]\d+)?", number)):
        number = "".join(grouped.groups(""))
    try:
        return float(number.replace(",", ".")) * _VOLTS[unit]
    except ValueError:
        raise ValueError(f"{cell!r} is no voltage. Write one like 230000 or 230 kV") from None


def _degrees(cell: str, directions: str) -> float | None:
    """From 42.36, 71.06 W or 42°21'36"N. `directions` are the positive and the negative one."""
    if (text := _plain(cell)) is None:
        return None
    if re.fullmatch(r"[-+]?\d\.?\d*e[-+]?\d\d?", text):
        return float(text)
    found = _DEGREES.fullmatch(text)
    if not found or found[5] not in ("", *directions):
        raise ValueError(f"{cell!r} is no coordinate. Write degrees, as in -71.06")
    degrees, minutes, seconds = (float(part.replace(",", ".")) for part in found.groups("0")[1:4])
    sign = -1 if found[1] == "-" or found[5] == directions[1] else 1
    return sign * (degrees + minutes / 60 + seconds / 3600)
