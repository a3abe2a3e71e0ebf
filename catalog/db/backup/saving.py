"""Writes a backup, and verifies it before it takes its name."""

import io
import zipfile
from collections import Counter
from collections.abc import Mapping
from datetime import date
from pathlib import Path

from psycopg2 import errors
from psycopg2.extensions import cursor as Cursor  # noqa: N812
from psycopg2.sql import SQL, Identifier, Literal
from sqlalchemy.orm import Session

from catalog.db import connection, database, partitions, schema
from catalog.db.backup import contents
from catalog.db.backup.contents import RAW, Manifest, Progress, TableRows
from catalog.domain.errors import ServiceError
from catalog.domain.files import private_file

_COLUMNS = """
    SELECT attname FROM pg_attribute WHERE attrelid = %s::regclass
        AND attnum > 0 AND NOT attisdropped AND attgenerated = '' ORDER BY attnum
"""
_CHUNKS = f"SELECT inhrelid::regclass::text FROM pg_inherits WHERE inhparent = '{RAW}'::regclass"
_ROLLUPS_BY_DAY = "SELECT started::date::text, count(*) FROM rollups GROUP BY started::date"
_ROLLUPS_LESS_WINDOWS = f"""
    SELECT day::text, coalesce(r.count, 0) - coalesce(w.count, 0)
    FROM (SELECT started::date AS day, count(*) FROM rollups GROUP BY 1) r
    FULL JOIN (SELECT started::date AS day, count(*) FROM {RAW} GROUP BY 1) w USING (day)
"""


def write(url: str, path: Path, progress: Progress) -> Manifest:
    """Save the catalog as it is at one instant, while it stays in use."""
    if path.exists():
        cure = "Choose another name: a backup replaces only an earlier backup."
        contents.read_manifest(path, cure)
    with private_file(path) as file:
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            manifest = _copy_out(url, archive, progress)
        progress("Reading the backup back", 1.0)
        with zipfile.ZipFile(file) as archive:
            if damaged := archive.testzip():
                raise ServiceError(f"{damaged} did not read back as written. Check the disk.")
    return manifest


def _copy_out(url: str, archive: zipfile.ZipFile, progress: Progress) -> Manifest:
    with connection.explained(), database.dedicated_session(url) as db:
        cursor = _take_snapshot(db)
        manifest, rows = _survey(cursor, partitions.days(db)), {}
        for done, part in enumerate(manifest.parts):
            progress(f"Saving {part.day or part.table}", done / len(manifest.parts))
            rows[part.member] = _save(cursor, part, archive)
        cursor.execute(_ROLLUPS_BY_DAY)
        unsaved = Counter(dict(cursor.fetchall()))
        unsaved.subtract({part.day: rows[part.member] for part in manifest.parts if part.day})
        db.commit()
        _verify_windows(database.cursor(db), unsaved)
    contents.write_manifest(archive, manifest, rows)
    return manifest


def _take_snapshot(db: Session) -> Cursor:
    """Begin a transaction whose view of the raw windows nothing can disturb.

    Dropping a day takes it from an open snapshot, and so does compressing one. So the locks that
    keep both waiting come first. The snapshot is taken by the first query after them.
    """
    while True:
        chunks = _chunks(db)
        db.commit()
        cursor = database.cursor(db)
        cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        cursor.execute(f"LOCK TABLE ONLY {RAW} IN ACCESS SHARE MODE")
        try:
            for chunk in chunks:  # this mode lets readers and writers through
                cursor.execute(f"LOCK TABLE {chunk} IN SHARE UPDATE EXCLUSIVE MODE")
            if _chunks(db) == chunks:
                return cursor
        except errors.UndefinedTable:
            pass
        db.rollback()  # a day came or went in between


def _chunks(db: Session) -> list[str]:
    """The hypertable's chunks, by their quoted names."""
    if not partitions.is_hypertable(db):
        return []
    cursor = database.cursor(db)
    cursor.execute(f"{_CHUNKS} ORDER BY inhrelid")
    return [name for (name,) in cursor.fetchall()]


def _survey(cursor: Cursor, days: list[date]) -> Manifest:
    parts = []
    for table in contents.tables(cursor):
        cursor.execute(_COLUMNS, [table])
        columns = [name for (name,) in cursor.fetchall()]
        pieces = [day.isoformat() for day in days] if table == RAW else [None]
        parts += [TableRows(table, columns, day) for day in pieces]
    used = {it.name: it.last for it in contents.sequences(cursor) if it.last is not None}
    revision = schema.stored_revision(cursor) or ""
    return Manifest(revision, contents.source_names(cursor), parts, used)


def _save(cursor: Cursor, part: TableRows, archive: zipfile.ZipFile) -> int:
    """Returns the number of rows."""
    rows = SQL("SELECT {} FROM {}").format(part.column_list, Identifier(part.table))
    if part.day:
        start = partitions.midnight(date.fromisoformat(part.day))
        span = Literal(start), Literal(start + partitions.DAY)
        rows += SQL(" WHERE started >= {} AND started < {}").format(*span)
    with (
        archive.open(part.member, "w", force_zip64=True) as member,
        io.BufferedWriter(member, contents.COPY_BYTES) as buffered,
    ):
        cursor.copy_expert(SQL("COPY ({}) TO STDOUT (FORMAT binary)").format(rows), buffered)
    return cursor.rowcount


def _verify_windows(cursor: Cursor, unsaved: Mapping[str, int]) -> None:
    """`unsaved` is, by day, the snapshot's count of rollups less the count of saved windows.

    Every window has a rollup, which outlives it. So a day may lack only as many windows as have
    expired, and those are still lacking after the snapshot.
    """
    if not any(unsaved.values()):
        return
    cursor.execute(_ROLLUPS_LESS_WINDOWS)
    expired = Counter(dict(cursor.fetchall()))
    for day, count in sorted(unsaved.items()):
        if not min(expired[day], 0) <= count <= max(expired[day], 0):
            fault = f"{abs(count - expired[day]):,} {'fewer' if count > 0 else 'more'} raw windows"
            raise ServiceError(
                f"The backup had {fault} of {day} than the catalog counts, so it was not kept. "
                "That day was changed while it was being saved: run the backup again."
            )
