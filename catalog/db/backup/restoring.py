"""Loads a backup, whole or not at all."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import psycopg2
from psycopg2.extensions import cursor as Cursor  # noqa: N812
from psycopg2.sql import SQL, Identifier

from catalog.db import connection, database, locks, partitions, schema
from catalog.db.backup import contents, feed
from catalog.db.backup.contents import RAW, Manifest, Progress
from catalog.domain.errors import InputError

_REFUSED_ROWS = psycopg2.DataError, psycopg2.IntegrityError, psycopg2.ProgrammingError
# A scheduled backup holds its own run, unfinished. Run again, it would push out an older backup.
_FORGET_BACKUP_RUNS = "DELETE FROM job_runs WHERE job = 'backup' AND finished IS NULL"


class OlderBackupError(InputError):
    """The database has a newer schema than the backup, which must be migrated elsewhere first."""


def restore(url: str, path: Path, progress: Progress, *, replace: bool = False) -> Manifest:
    """Load a backup at its own schema version, and then migrate to this program's."""
    manifest = contents.read_manifest(path, "Give a file that `pmucat backup` wrote.")
    if manifest.revision not in schema.revisions():
        raise InputError(f"{path} was made by a newer pmucat. Upgrade this one, and try again.")
    if (stored := schema.checked_revision(url)) and not replace:
        with connection.explained(), database.dedicated_session(url) as db:
            _require_empty(database.cursor(db))
    if stored and stored > manifest.revision:
        raise OlderBackupError(f"{path} was made by an older pmucat. Use `pmucat restore`.")
    schema.upgrade(url, manifest.revision)
    try:
        _copy_in(url, path, manifest, progress, replace)
    except (*contents.DAMAGE, *_REFUSED_ROWS) as error:
        cause = connection.first_line(error)
        raise InputError(f"{path} is damaged: {cause}. Nothing was changed.") from None
    schema.upgrade(url)
    return manifest


def _copy_in(url: str, path: Path, manifest: Manifest, progress: Progress, replace: bool) -> None:
    with (
        connection.explained(),
        database.dedicated_session(url) as db,
        zipfile.ZipFile(path) as archive,
    ):
        cursor = database.cursor(db)
        tables = contents.tables(cursor)
        _check_names(cursor, manifest, tables)
        if damaged := archive.testzip():
            raise zipfile.BadZipFile(f"{damaged} fails its checksum")
        for part in manifest.parts:
            if part.day:
                start = partitions.midnight(date.fromisoformat(part.day))
                partitions.ensure(db, start, start)
        locks.lock_tables(cursor, tables)
        if not replace:
            _require_empty(cursor)
        with feed.continued(cursor):
            cursor.execute(SQL("TRUNCATE {}").format(SQL(", ").join(map(Identifier, tables))))
            small_tables = [table for table in tables if table != RAW]
            with _links_suspended(cursor, small_tables):
                _load(cursor, archive, manifest, progress)
            cursor.execute(_FORGET_BACKUP_RUNS)
            cursor.execute(SQL("ANALYZE {}").format(SQL(", ").join(map(Identifier, small_tables))))
            _advance_sequences(cursor, manifest)


def _check_names(cursor: Cursor, manifest: Manifest, tables: list[str]) -> None:
    """A manifest names the catalog's own tables, all of them, and no sequence but theirs."""
    named = {part.table for part in manifest.parts} | {RAW}
    own_sequences = {sequence.name for sequence in contents.sequences(cursor)}
    if foreign := named - set(tables) | set(manifest.sequences) - own_sequences:
        raise ValueError(f"it names {min(foreign)!r}, which is no part of a catalog")
    if lacking := set(tables) - named:
        raise ValueError(f"it lacks the table {min(lacking)}")


def _require_empty(cursor: Cursor) -> None:
    if names := contents.source_names(cursor):
        raise InputError(
            f"The catalog is not empty: it holds {', '.join(names)}. Restore into another one, "
            "or give --replace to lose all that this one holds."
        )


def _load(cursor: Cursor, archive: zipfile.ZipFile, manifest: Manifest, progress: Progress) -> None:
    copy, loaded = SQL("COPY {} ({}) FROM STDIN (FORMAT binary)"), {}
    for done, part in enumerate(manifest.parts):
        progress(f"Restoring {part.day or part.table}", done / len(manifest.parts))
        with archive.open(part.member) as member:
            statement = copy.format(Identifier(part.table), part.column_list)
            connection.copy(cursor, statement, member, contents.COPY_BYTES)
        loaded[part.member] = cursor.rowcount
    for name, saved in (contents.row_counts(archive) or {}).items():
        if loaded.get(name) != saved:
            raise ValueError(f"{name} has {loaded.get(name, 0)} of its {saved} rows")


def _advance_sequences(cursor: Cursor, manifest: Manifest) -> None:
    """Only ever forward, so that no id is given out twice, even if the restore is interrupted."""
    advance = SQL("SELECT setval(%s, greatest(%s::bigint, %s::bigint, max({}))) FROM {}")
    for sequence in contents.sequences(cursor):
        cursor.execute(
            advance.format(Identifier(sequence.column), Identifier(sequence.table)),
            [sequence.name, sequence.last, manifest.sequences.get(sequence.name)],
        )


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
