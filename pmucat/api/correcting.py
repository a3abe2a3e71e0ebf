"""Correcting the catalog. The history names `author`, or else the person who runs the program."""

from os import PathLike
from pathlib import Path

from catalog.readers import event_log
from catalog.report.local_time import Moment, moment, zone_named
from catalog.samples import clips, sources
from pmucat import terminal
from pmucat.api.access import Access
from workers.actions import corrections, curation


class Correcting(Access):
    def add_event(
        self,
        onset: Moment,
        source: str,
        *,
        until: Moment | None = None,
        label: str | None = None,
        note: str | None = None,
        timezone: str | None = None,
        author: str | None = None,
    ) -> int:
        """Add an event that was missed, and return its id. It is measured like any other."""
        zone = zone_named(timezone)
        start, end = moment(onset, zone), moment(until, zone) if until else None
        with self._session() as db:
            found = sources.named(db, source)
            return corrections.add_event(
                db, found, start, end, label=label, note=note, author=author
            )

    def add_logged_event(self, log_row_id: int, *, author: str | None = None) -> int:
        """Make an event of a row of `report.log_rows` that has none, and return its id."""
        with self._session() as db:
            return corrections.add_logged_event(db, int(log_row_id), author=author)

    def dismiss_event(
        self, event_id: int, reason: str | None = None, *, author: str | None = None
    ) -> None:
        """Take a false event out of lists and counts. No later analysis brings it back."""
        with self._session() as db:
            corrections.dismiss_event(db, int(event_id), reason=reason, author=author)

    def restore_event(
        self, event_id: int, reason: str | None = None, *, author: str | None = None
    ) -> None:
        with self._session() as db:
            corrections.restore_event(db, int(event_id), reason=reason, author=author)

    def note_event(self, event_id: int, note: str, *, author: str | None = None) -> None:
        with self._session() as db:
            corrections.note_event(db, int(event_id), note, author=author)

    def label_event(
        self, event_id: int, label: str, *, only: bool = False, author: str | None = None
    ) -> int:
        """Label an event, and unless `only`, those like it. Returns how many others changed."""
        with self._session() as db:
            return curation.label_event(db, int(event_id), label, only=only, author=author)

    def label_cluster(self, cluster_id: int, label: str, *, author: str | None = None) -> int:
        """Label a cluster's past and future events. Returns how many labels changed."""
        with self._session() as db:
            return curation.label_cluster(db, int(cluster_id), label, author=author)

    def preview_event_label(self, event_id: int, label: str) -> curation.Preview:
        """How far `label_event` would spread. Nothing changes."""
        with self._session() as db:
            return curation.preview_event(db, int(event_id), label)

    def preview_cluster_label(self, cluster_id: int, label: str) -> curation.Preview:
        """How far `label_cluster` would spread. Nothing changes."""
        with self._session() as db:
            return curation.preview_cluster(db, int(cluster_id), label)

    def unlabel_event(self, event_id: int, *, author: str | None = None) -> int:
        with self._session() as db:
            return curation.unlabel_event(db, int(event_id), author=author)

    def unlabel_cluster(self, cluster_id: int, *, author: str | None = None) -> int:
        with self._session() as db:
            return curation.unlabel_cluster(db, int(cluster_id), author=author)

    def rename_label(
        self, old: str, new: str, source: str | None = None, *, author: str | None = None
    ) -> int:
        """If `new` is in use, the two labels merge. Returns how many events' labels changed."""
        with self._session() as db:
            found = sources.named(db, source) if source else None
            return curation.rename_label(db, old, new, found, author=author)

    def undo_label(
        self, edit_id: int | None = None, *, author: str | None = None
    ) -> curation.Undone:
        """Take back a row of `report.label_edits`, or else the author's latest."""
        with self._session() as db:
            return curation.undo(db, edit_id, author=author)

    def import_log(
        self, path: str | PathLike[str], source: str, *, timezone: str | None = None
    ) -> curation.Imported:
        """Label events from an operator's log."""
        logged = event_log.read_log(Path(path), timezone=timezone)
        name = terminal.printable(Path(path).name)
        with self._session() as db:
            chosen = sources.named(db, source)
            logged = clips.resolve(db, chosen, logged, terminal.say)
            return curation.import_log(db, chosen, logged, name)
