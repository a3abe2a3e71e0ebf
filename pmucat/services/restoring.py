"""Restores a backup of any earlier version, into a catalog of any version."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from catalog.db import backup, database
from catalog.db.backup.contents import Manifest, Progress
from pmucat import services, terminal
from pmucat.services.home import Home
from pmucat.services.postgres import Postgres


def restore(file: Path, progress: Progress, *, replace: bool) -> Manifest:
    """Only a database can migrate a backup. One that is too old takes a detour through another."""
    try:
        return backup.restore(services.running_database_url(), file, progress, replace=replace)
    except backup.OlderBackupError:
        terminal.say(f"{file} is from an older pmucat. It is migrated in a scratch database first.")
    with _scratch_server() as server:
        backup.restore(server.url(), file, progress)
        migrated = server.home.root / "migrated.backup"
        backup.write(server.url(), migrated, progress)
        return backup.restore(services.database_url(), migrated, progress, replace=replace)


@contextmanager
def _scratch_server() -> Iterator[Postgres]:
    home = Home.chosen()
    server = Postgres(home.scratch)
    with home.locked("restore"):
        server.discard()  # left by a restore that was killed
        try:
            server.start()
            yield server
        finally:
            database.engine(server.url()).dispose()
            server.discard()
