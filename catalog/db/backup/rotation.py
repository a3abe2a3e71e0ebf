"""A series of dated backups, of which only the newest are kept."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from catalog.db.backup import contents
from catalog.domain.errors import InputError

_STAMP, _STAMP_PATTERN = "%Y-%m-%dT%H%M%SZ", r"\d{4}-\d\d-\d\dT\d{6}Z"


@dataclass(frozen=True)
class BackupSeries:
    """The files of a folder that are named `pattern`, with a time in place of `{date}`."""

    folder: Path
    pattern: str

    @classmethod
    def at(cls, output: Path) -> "BackupSeries":
        """`output` is a file name with `{date}` in it, or else a folder."""
        if "{date}" in output.name:
            return cls(output.parent, output.name)
        return cls(output, "pmucat-{date}.backup")

    def next_file(self) -> Path:
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot make the folder {self.folder}: {error.strerror}. Choose another place."
            ) from None
        return self.folder / self.pattern.replace("{date}", datetime.now(UTC).strftime(_STAMP))

    def prune(self, keep: int, newest: Path) -> list[Path]:
        """Delete all but `keep` of them, oldest first. `newest` stays, whatever the clock says."""
        name = re.compile(_STAMP_PATTERN.join(map(re.escape, self.pattern.split("{date}"))))
        others = [it for it in self.folder.iterdir() if name.fullmatch(it.name) and it != newest]
        surplus = sorted(filter(_is_backup, others), reverse=True)[keep - 1 :]
        for file in surplus:
            file.unlink(missing_ok=True)
        return surplus


def _is_backup(path: Path) -> bool:
    try:
        contents.read_manifest(path, "")
    except InputError:
        return False
    return True
