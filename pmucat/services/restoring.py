"""Restores a backup of any earlier version, into a catalog of any version."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from catalog.db import backup, database
from catalog.db.backup.contents import Manifest, Progress
from pmucat import services, terminal
from pmucat.services import upgrading
from pmucat.services.home import Home
from pmucat.services.postgres import Postgres


def restore(file: Path, progress: Progress, *, replace: bool) -> Manifest:
    manifest = _load(file, progress, replace)
    upgrading.start_queued_jobs(services.database_url())
    return manifest


def _load(file: Path, progress: Progress, replace: bool) -> Manifest:
    """A backup older than the catalog's schema is first migrated in a scratch database."""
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
