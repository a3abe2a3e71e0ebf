"""What a backup holds, and the manifest that lists it."""

import json
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

from psycopg2.extensions import cursor as Cursor  # noqa: N812
from psycopg2.sql import SQL, Composed, Identifier

from catalog.db import database
from catalog.db.models.base import Base
from catalog.domain.errors import InputError

RAW = "raw_windows"
COPY_BYTES = 1 << 20
#: What reading a damaged archive or manifest raises.
DAMAGE = zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError

_MANIFEST = "pmucat-backup.json"
#: Apart from the manifest, so that the first release still recognises a backup as newer.
_ROW_COUNTS = "row-counts.json"

Progress = Callable[[str, float], None]


@dataclass(frozen=True)
class TableRows:
    """The rows of a table, or one day of the raw windows."""

    table: str
    columns: list[str]
    day: str | None = None

    @property
    def member(self) -> str:
        return f"{self.table}.{self.day}.copy" if self.day else f"{self.table}.copy"

    @property
    def column_list(self) -> Composed:
        return SQL(", ").join(map(Identifier, self.columns))


@dataclass(frozen=True)
class Manifest:
    revision: str
    sources: list[str]
    parts: list[TableRows]
    #: The last value of each sequence, so that no id is ever given out twice.
    sequences: dict[str, int]


@dataclass(frozen=True)
class IdSequence:
    """The sequence that numbers a column. `last` is None until it has been used."""

    name: str
    table: str
    column: str
    last: int | None


def tables(cursor: Cursor) -> list[str]:
    """The tables that a backup of this database holds. A model opts out by its table's `info`."""
    database.load_models()
    names = [name for name, table in Base.metadata.tables.items() if table.info.get("backup", True)]
    cursor.execute("SELECT t FROM unnest(%s) t WHERE to_regclass(t) IS NOT NULL", [names])
    return sorted(name for (name,) in cursor.fetchall())


def sequences(cursor: Cursor) -> list[IdSequence]:
    cursor.execute(
        """
        SELECT relname, refobjid::regclass::text, attname, pg_sequence_last_value(objid)
        FROM pg_class JOIN pg_depend ON objid = oid AND classid = 'pg_class'::regclass
        JOIN pg_attribute ON (attrelid, attnum) = (refobjid, refobjsubid)
        WHERE relkind = 'S' AND refobjid = ANY(%s::regclass[])
        """,
        [tables(cursor)],
    )
    return [IdSequence(*row) for row in cursor.fetchall()]


def source_names(cursor: Cursor) -> list[str]:
    cursor.execute("SELECT name FROM sources ORDER BY name")
    return [name for (name,) in cursor.fetchall()]


def write_manifest(archive: zipfile.ZipFile, manifest: Manifest, rows: Mapping[str, int]) -> None:
    archive.writestr(_MANIFEST, json.dumps(asdict(manifest)))
    archive.writestr(_ROW_COUNTS, json.dumps(rows))


def read_manifest(path: Path, cure: str) -> Manifest:
    try:
        with zipfile.ZipFile(path) as archive:
            fields = json.loads(archive.read(_MANIFEST))
        return Manifest(**fields | {"parts": [TableRows(**part) for part in fields["parts"]]})
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. {cure}") from None
    except DAMAGE:
        raise InputError(f"{path} is not a pmucat backup, or is cut short. {cure}") from None


def row_counts(archive: zipfile.ZipFile) -> dict[str, int] | None:
    """The rows of each member. The first release recorded none."""
    if _ROW_COUNTS not in archive.namelist():
        return None
    return dict(json.loads(archive.read(_ROW_COUNTS)))
