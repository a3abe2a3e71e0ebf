"""Commands that look after the database."""

from pathlib import Path
from typing import Annotated

import typer

from catalog.domain.durations import parse_span
from catalog.domain.errors import ServiceError
from pmucat import terminal

app = typer.Typer()
db_app = typer.Typer(
    help="Migrate the database, or move it onto TimescaleDB.", no_args_is_help=True
)
app.add_typer(db_app, name="db")

BackupFile = Annotated[Path, typer.Argument(metavar="FILE")]


@db_app.command()
def upgrade() -> None:
    """Bring the database to this program's schema. Other commands do so too, when needed."""
    from catalog.db import schema
    from pmucat import services
    from pmucat.services import upgrading

    changed = schema.upgrade(url := services.running_database_url())
    print(f"The schema is {'now' if changed else 'already'} at version {schema.revisions()[-1]}.")
    upgrading.start_queued_jobs(url)


@db_app.command()
def timescale(
    compress_after: Annotated[
        str | None,
        typer.Option(metavar="SPAN", help="Also compress the days older than this, such as 7d."),
    ] = None,
) -> None:
    """Turn the raw windows into a hypertable, on a server that has gained TimescaleDB.

    Example: pmucat db timescale --compress-after 7d
    """
    from catalog.db import partitions, schema
    from catalog.db import timescale as hypertables
    from pmucat import services

    age = parse_span(compress_after) if compress_after else None
    if not schema.enable_timescale(services.database_url()):
        raise ServiceError(
            "This database has no TimescaleDB. Install it on the server, add it to "
            "shared_preload_libraries, and have an administrator run CREATE EXTENSION "
            "timescaledb. To leave the embedded database, use `pmucat backup` and `restore`."
        )
    with services.session() as db:
        if not partitions.is_hypertable(db):
            terminal.say("Copying the raw windows. Ingest and analysis wait meanwhile.")
            hypertables.convert(db)
            db.commit()
        print("The raw windows are a hypertable.")
        if age:
            with terminal.progress() as show:
                count = hypertables.compress_after(db, age, show)
            print(f"Days older than {compress_after} are compressed: {count} so far.")


@app.command()
def backup(file: BackupFile) -> None:
    """Save the whole catalog in one file, while it stays in use, and verify the file.

    Example: pmucat backup catalog.backup
    """
    from catalog.db.backup import write
    from pmucat import services

    with terminal.progress() as show:
        saved = write(services.database_url(), file, show)
    print(f"Saved {len(saved.sources)} source(s) in {file}, {file.stat().st_size / 1e6:.1f} MB.")


@app.command()
def restore(
    file: BackupFile,
    replace: Annotated[
        bool, typer.Option("--replace", help="Lose all that the catalog holds now.")
    ] = False,
) -> None:
    """Load a backup into an empty catalog, embedded or on a server.

    Example: pmucat restore catalog.backup --replace
    """
    from pmucat.services import restoring

    with terminal.progress() as show:
        loaded = restoring.restore(file, show, replace=replace)
    print(f"Restored {len(loaded.sources)} source(s) from {file}.")
