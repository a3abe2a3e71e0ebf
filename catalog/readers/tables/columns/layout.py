"""What each column of a table is for: time, the name of a row's tag or PMU, or values."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from catalog.readers.naming import Meaning, understand
from catalog.readers.naming.terms import words_of
from catalog.readers.reading import PART_ROLES
from catalog.readers.tables.cells import Content
from catalog.readers.tables.table import Table
from catalog.readers.tables.timing.time_columns import TimeColumns, heading_words

_NAME = r"_?(name|id|no|number|code|key|tag|acronym)"
#: BTrDB keeps a PMU's streams in a collection, and pandas puts joined frames under an index level.
_GROUP = "collection|feeder|(index_)?level_0"
_PMU = re.compile(
    rf"(u?pmu|device|station|substation|terminal|bus|site|location|node|sensor|meter|fdr)({_NAME})?"
    rf"|id_?code|stn|unit_?id|{_GROUP}"
)
_TAG = re.compile(
    rf"(tag|point|signal|channel|measurement|variable|metric|parameter|series|stream|phasor|sig)"
    rf"({_NAME}|_?type|_?reference)?|historian_?id|name|field|quantity|attribute|item|key|uuid"
)
#: These name a row's series only where the table shows it, since they have other uses.
_PERHAPS_TAG = re.compile("id|type|phase|description")
#: A column is a tag if it tells apart this many rows of each stamp: two, less a few lost ones.
_ROWS_A_STAMP = 1.8
_VALUE = re.compile(r"(tag_?|measured_)?(values?|val|wert|valor|valeur|reading|data|mean)")
_QUALITY = re.compile(r"(tag_?|data_?)?(quality|qual)|state_?flags")
_LABEL = re.compile(r"(^|_)(label|event|kind|type|class|category|cause|description)s?(_|$)")


@dataclass(frozen=True)
class TableLayout:
    """A wide table has no `keys`. In a long one they say whose each row is."""

    time: TimeColumns | None
    values: tuple[int, ...]
    pmus: tuple[int, ...] = ()
    tags: tuple[int, ...] = ()
    unit: int | None = None
    #: In a table with a row for each value: says which of the values are bad.
    quality: int | None = None

    @property
    def keys(self) -> tuple[int, ...]:
        return (*self.pmus, *self.tags, *([] if self.unit is None else [self.unit]))

    @property
    def times(self) -> tuple[int, ...]:
        return self.time.used if self.time else ()

    def role(self, column: int) -> str:
        """What a map file calls the use of a column that is not a channel."""
        if self.time and column in self.time.used:
            return "time" if column in self.time.main else "fraction"
        return self._roles.get(column, "ignored")

    @cached_property
    def _roles(self) -> dict[int | None, str]:
        roles: dict[int | None, str] = {self.unit: "unit", self.quality: "quality"}
        for role, columns in (("pmu", self.pmus), ("tag", self.tags), ("value", self.values)):
            roles.update((column, role) for column in columns)
        return roles


def find(
    table: Table, time: TimeColumns | None, meanings: list[Meaning], roles: Mapping[int, str]
) -> TableLayout:
    """`meanings` is what each column's header says, and `roles` what a map file does."""
    taken = {*roles, *(time.used if time else ()), *(time.spare if time else ())}
    words = {c: heading_words(table, c) for c in table.columns if c not in taken}

    def given(*names: str) -> list[int]:
        return [column for column, role in roles.items() if role in names]

    pmus = given("pmu") + [c for c in words if _is_pmu(table, c, words[c])]
    others = [c for c in words if c not in pmus and _is_key(table, c)]
    tags = given("tag") + [c for c in others if time and _is_tag(table, time, c, words[c])]
    free = [c for c in words if c not in pmus and c not in tags]
    values = given("channel", "value", *PART_ROLES) + [
        c for c in free if _has_values(table, c, meanings[c])
    ]
    if not tags:
        return TableLayout(time, tuple(sorted(values)), tuple(pmus))
    is_bare = any(is_plain_value(table, column) for column in values)
    marks = [c for c in free if meanings[c].kind == "status" or _QUALITY.fullmatch(words[c])]
    quality = next(iter(given("quality") + (marks if is_bare else [])), None)
    unit = next(
        iter(given("unit") + [c for c in free if words[c] in ("unit", "units", "uom")]), None
    )
    if is_bare:
        values = [c for c in values if is_plain_value(table, c) or c in roles]
    if len(tags) > 1 and not given("tag"):
        # A tag's name says more than its number.
        tags = [c for c in tags if table.contents[c] is not Content.NUMBER] or tags
    return TableLayout(time, tuple(sorted(values)), tuple(pmus), tuple(tags), unit, quality)


def is_plain_value(table: Table, column: int) -> bool:
    """Whether a column's name says no more than "value"."""
    words = heading_words(table, column)
    is_plain = _VALUE.fullmatch(words) if words else not any(map(any, table.header))
    is_filled = any(table.sample[column]) or bool(words)
    return bool(is_plain) and is_filled and table.contents[column] is not Content.TEXT


def says_only_value(heading: str) -> bool:
    return bool(_VALUE.fullmatch(words_of(heading)))


def is_name(table: Table, column: int) -> bool:
    """Whether a column of PMUs holds their own names."""
    is_group = re.fullmatch(_GROUP, heading_words(table, column))
    return table.contents[column] is Content.TEXT and not is_group


def has_labels(table: Table) -> bool:
    """Whether a table names things, as an event log does."""
    texts = (c for c in table.columns if table.contents[c] is Content.TEXT)
    return any(_LABEL.search(heading_words(table, column)) for column in texts)


def _is_key(table: Table, column: int) -> bool:
    cells = table.sample[column]
    if table.contents[column] is Content.NUMBER:
        return all(re.fullmatch(r"\d+(\.0)?", cell) or not cell[:1].isdigit() for cell in cells)
    return table.contents[column] is Content.TEXT


def _is_pmu(table: Table, column: int, words: str) -> bool:
    cells = table.sample[column]
    is_row_id = re.fullmatch(_GROUP, words) and 2 * len(set(cells)) > len(cells)
    return bool(_PMU.fullmatch(words)) and _is_key(table, column) and not is_row_id


def _is_tag(table: Table, time: TimeColumns, column: int, words: str) -> bool:
    cells, is_text = table.sample[column], table.contents[column] is Content.TEXT
    if not (is_text or _TAG.fullmatch(words) or _PERHAPS_TAG.fullmatch(words)):
        return False
    has_plain_value = any(is_plain_value(table, c) for c in table.columns if c not in time.used)
    if _TAG.fullmatch(words) and (has_plain_value or is_text) and not _VALUE.fullmatch(words):
        return has_plain_value or all(cells)
    if is_text and words == "phase":
        return True
    if _QUALITY.fullmatch(words) or words in ("unit", "units", "uom", "status", "stat", "flags"):
        return False
    if is_text and has_plain_value and understand(cells[0]).kind == "signal":
        return True
    stamps = list(zip(*(table.sample[used] for used in time.used), strict=True))
    parts_stamps = len(set(zip(stamps, cells, strict=True))) >= _ROWS_A_STAMP * len(set(stamps))
    return parts_stamps and (is_text or len(set(cells)) < len(cells))


def _has_values(table: Table, column: int, meaning: Meaning) -> bool:
    content = table.contents[column]
    if meaning.kind in ("signal", "status"):
        return True
    if content is Content.EMPTY:
        return any(table.header[column])
    return content is Content.NUMBER and meaning.kind != "counter" and not _is_index(table, column)


def _is_index(table: Table, column: int) -> bool:
    """pandas and R write their row numbers first, under no name."""
    is_unnamed = column == 0 and len(table.header) > 1 and not any(table.header[0])
    return is_unnamed and any(table.header[1]) and all(map(str.isdecimal, table.sample[0]))
