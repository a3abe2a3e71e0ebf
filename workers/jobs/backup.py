"""The backup job: saves the catalog in a dated file, and deletes the oldest ones."""

from pathlib import Path

from catalog.db.backup import write
from catalog.db.backup.rotation import BackupSeries
from workers.jobs.interface import CatalogRun, Outcome

#: Backups that are kept, unless the run says otherwise.
KEPT = 7


def backup(run: CatalogRun) -> Outcome:
    """Parameters: `output`, a folder or a file name with `{date}`; `keep`, a count."""
    series = BackupSeries.at(Path(run.parameters["output"]))
    file = series.next_file()
    write(run.database_url, file, run.progress)
    size = file.stat().st_size
    deleted = series.prune(int(run.parameters.get("keep", KEPT)), file)
    return {
        "output": str(file),
        "bytes": size,
        "deleted": [old.name for old in deleted],
        "summary": f"Saved {file}, {size / 1e6:.1f} MB. Deleted {len(deleted)} older backup(s).",
    }
