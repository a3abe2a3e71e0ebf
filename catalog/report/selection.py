"""The filters that commands, pages and notebooks share, as SQL with parameters."""

from collections.abc import Collection
from dataclasses import asdict, dataclass
from datetime import datetime

from catalog.domain.errors import InputError

#: The column that says when, in order of preference.
TIME_COLUMNS = (
    *("onset", "time", "started", "day", "created_at", "assigned_at"),
    *("first_seen", "first_sample", "next_run"),
)
EVENT_COLUMNS = ("source", "onset", "label", "cluster_id", "location")


@dataclass(frozen=True)
class Selection:
    """Rows from `since` up to but not including `until`. `pmu` is an event's likeliest place."""

    source: str | None = None
    label: str | None = None
    since: datetime | None = None
    until: datetime | None = None
    cluster: int | None = None
    pmu: str | None = None
    unlabelled: bool = False

    @property
    def parameters(self) -> dict[str, object]:
        return asdict(self)

    def where(self, columns: Collection[str] = EVENT_COLUMNS) -> str:
        """A condition on a view with these columns."""
        time = time_column(columns) or "time"
        place = ("location", "location[1]") if "location" in columns else ("pmu", "pmu")
        conditions = [
            (self.source, "source", "source = %(source)s"),
            (self.label, "label", "label = %(label)s"),
            (self.since, time, f'"{time}" >= %(since)s'),
            (self.until, time, f'"{time}" < %(until)s'),
            (self.cluster, "cluster_id", "cluster_id = %(cluster)s"),
            (self.pmu, place[0], f"{place[1]} = %(pmu)s"),
            (self.unlabelled or None, "label", "label IS NULL"),
        ]
        chosen = [(column, sql) for given, column, sql in conditions if given is not None]
        if absent := [column for column, _ in chosen if column not in columns]:
            raise InputError(f"This view has no {absent[0]} to filter by. Leave that filter out.")
        return " AND ".join(sql for _, sql in chosen) or "true"


def time_column(columns: Collection[str]) -> str | None:
    return next((name for name in TIME_COLUMNS if name in columns), None)
