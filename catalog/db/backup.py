"""A whole catalog as one file: a zip of each table's rows, in PostgreSQL's binary COPY format.

It holds no SQL and no roles. So, unlike a dump, it goes into an older server, from partitions into
a hypertable and back, and needs no superuser.
"""

import io
import json
import os
import time
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path

import psycopg2
from psycopg2.extensions import cursor as Cursor  # noqa: N812
from psycopg2.sql import SQL, Composed, Identifier, Literal

from catalog.db import connection, database, partitions, schema
from catalog.db.models.base import Base
from catalog.domain.errors import InputError
from catalog.domain.files import whole_file

_MANIFEST = "pmucat-backup.json"
_RAW = "raw_windows"
_COPY_BYTES = 1 << 20
#: For how many tenths of a second a restore waits until no one uses the tables.
_LOCK_TRIES = 300
_DAMAGE = zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError

Progress = Callable[[str, float], None]


@dataclass(frozen=True)
class Part:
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
    parts: list[Part]
    #: The last value of each sequence, so that no id is ever given out twice.
    sequences: dict[str, int]


def _column(cursor: Cursor, query: str, *parameters: object) -> list[str]:
    cursor.execute(query, parameters or None)
    return [row[0] for row in cursor.fetchall()]


def _survey(cursor: Cursor, days: list[date]) -> Manifest:
    columns = """
        SELECT attname FROM pg_attribute WHERE attrelid = %s::regclass
            AND attnum > 0 AND NOT attisdropped AND attgenerated = '' ORDER BY attnum
    """
    parts = [
        Part(table, _column(cursor, columns, table), day)
        for table in sorted(Base.metadata.tables)
        for day in ([day.isoformat() for day in days] if table == _RAW else [None])
    ]
    cursor.execute(
        """
        SELECT relname, pg_sequence_last_value(oid) FROM pg_class JOIN pg_depend ON objid = oid
        WHERE relkind = 'S' AND refobjid = ANY(%s::regclass[])
        """,
        [list(Base.metadata.tables)],
    )
    sequences = {name: last for name, last in cursor.fetchall() if last is not None}
    sources = _column(cursor, "SELECT name FROM sources ORDER BY name")
    return Manifest(schema.revisions()[-1], sources, parts, sequences)


def write(url: str, path: Path, progress: Progress) -> Manifest:
    """Save the catalog as it is at one instant, while it stays in use."""
    if path.exists():
        _read_manifest(path, "Choose another name: a backup replaces only an earlier backup.")
    with whole_file(path) as partial, partial.open("wb") as file:
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            manifest = _copy_out(url, archive, progress)
        file.flush()
        os.fsync(file.fileno())
    return manifest


def _copy_out(url: str, archive: zipfile.ZipFile, progress: Progress) -> Manifest:
    with connection.explained(), database.dedicated_session(url) as db:
        cursor = database.cursor(db)
        cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        # Before the snapshot, so that retention cannot drop a day that it shows.
        cursor.execute(f"LOCK TABLE ONLY {_RAW} IN ACCESS SHARE MODE")
        manifest = _survey(cursor, partitions.days(db))
        for done, part in enumerate(manifest.parts):
            progress(f"Saving {part.day or part.table}", done / len(manifest.parts))
            rows = SQL("SELECT {} FROM {}").format(part.column_list, Identifier(part.table))
            if part.day:
                start = partitions.midnight(date.fromisoformat(part.day))
                span = Literal(start), Literal(start + partitions.DAY)
                rows += SQL(" WHERE started >= {} AND started < {}").format(*span)
            with (
                archive.open(part.member, "w", force_zip64=True) as member,
                io.BufferedWriter(member, _COPY_BYTES) as buffered,
            ):
                cursor.copy_expert(
                    SQL("COPY ({}) TO STDOUT (FORMAT binary)").format(rows), buffered
                )
    archive.writestr(_MANIFEST, json.dumps(asdict(manifest)))
    return manifest


def _read_manifest(path: Path, cure: str) -> Manifest:
    try:
        with zipfile.ZipFile(path) as archive:
            fields = json.loads(archive.read(_MANIFEST))
        return Manifest(**fields | {"parts": [Part(**part) for part in fields["parts"]]})
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. {cure}") from None
    except _DAMAGE:
        raise InputError(f"{path} is not a pmucat backup, or is cut short. {cure}") from None


def restore(url: str, path: Path, progress: Progress, *, replace: bool = False) -> Manifest:
    """Load a backup, whole or not at all, and bring it up to this program's schema."""
    manifest = _read_manifest(path, "Give a file that `pmucat backup` wrote.")
    if manifest.revision not in schema.revisions():
        raise InputError(f"{path} was made by a newer pmucat. Upgrade this one, and try again.")
    if (schema.checked_revision(url) or "") > manifest.revision:
        raise InputError(
            f"{path} was made by an older pmucat. Restore it into a database that is still "
            "empty, or into a new PMUCAT_HOME."
        )
    schema.upgrade(url, manifest.revision)
    try:
        _copy_in(url, path, manifest, progress, replace)
    except (*_DAMAGE, psycopg2.DataError, psycopg2.IntegrityError, psycopg2.ProgrammingError) as e:
        cause = connection.first_line(e)
        raise InputError(f"{path} is damaged: {cause}. Nothing was changed.") from None
    schema.upgrade(url)
    return manifest


def _copy_in(url: str, path: Path, manifest: Manifest, progress: Progress, replace: bool) -> None:
    tables = sorted({part.table for part in manifest.parts} - {_RAW})
    with (
        connection.explained(),
        database.dedicated_session(url) as db,
        zipfile.ZipFile(path) as archive,
    ):
        cursor = database.cursor(db)
        if not replace:
            _require_empty(cursor)
        if damaged := archive.testzip():
            raise zipfile.BadZipFile(f"{damaged} fails its checksum")
        for part in manifest.parts:
            if part.day:
                start = partitions.midnight(date.fromisoformat(part.day))
                partitions.ensure(db, start, start)
        _lock_all(cursor, [*tables, _RAW])
        if not replace:
            _require_empty(cursor)
        cursor.execute(SQL("TRUNCATE {}").format(SQL(", ").join(map(Identifier, [*tables, _RAW]))))
        with _links_suspended(cursor, tables):
            for done, part in enumerate(manifest.parts):
                progress(f"Restoring {part.day or part.table}", done / len(manifest.parts))
                copy = SQL("COPY {} ({}) FROM STDIN (FORMAT binary)")
                with archive.open(part.member) as member:
                    statement = copy.format(Identifier(part.table), part.column_list)
                    cursor.copy_expert(statement, member, _COPY_BYTES)
        for name, last in manifest.sequences.items():
            cursor.execute("SELECT setval(%s, %s)", [name, last])
        cursor.execute(SQL("ANALYZE {}").format(SQL(", ").join(map(Identifier, tables))))


def _require_empty(cursor: Cursor) -> None:
    if names := _column(cursor, "SELECT name FROM sources ORDER BY name"):
        raise InputError(
            f"The catalog is not empty: it holds {', '.join(names)}. Restore into another one, "
            "or give --replace to lose all that this one holds."
        )


def _lock_all(cursor: Cursor, tables: list[str]) -> None:
    """All at once or none, since waiting with some in hand could deadlock with a worker."""
    lock = SQL("LOCK TABLE {} NOWAIT").format(SQL(", ").join(map(Identifier, tables)))
    cursor.execute("SAVEPOINT unlocked")
    for _ in range(_LOCK_TRIES):
        try:
            cursor.execute(lock)
            return
        except psycopg2.errors.LockNotAvailable:
            cursor.execute("ROLLBACK TO unlocked")
            time.sleep(0.1)
    raise InputError("The catalog is in use. Stop its workers and ingests, and try again.")


@contextmanager
def _links_suspended(cursor: Cursor, tables: list[str]) -> Iterator[None]:
    """Without triggers and foreign keys, rows load in any order. Keys are checked at the end."""
    cursor.execute(
        """
        SELECT format('ALTER TABLE %%s DROP CONSTRAINT %%I', conrelid::regclass, conname),
            format('ALTER TABLE %%s ADD CONSTRAINT %%I %%s',
                conrelid::regclass, conname, pg_get_constraintdef(oid))
        FROM pg_constraint WHERE contype = 'f' AND conrelid = ANY(%(tables)s::regclass[])
        UNION ALL
        SELECT format('ALTER TABLE %%s DISABLE TRIGGER %%I', tgrelid::regclass, tgname),
            format('ALTER TABLE %%s ENABLE TRIGGER %%I', tgrelid::regclass, tgname)
        FROM pg_trigger WHERE NOT tgisinternal AND tgrelid = ANY(%(tables)s::regclass[])
        """,
        {"tables": tables},
    )
    statements = cursor.fetchall()
    for suspend, _ in statements:
        cursor.execute(suspend)
    yield
    for _, resume in statements:
        cursor.execute(resume)
