"""The health of each PMU over a period, worst first."""

from datetime import UTC, datetime

from sqlalchemy.orm import Session

from catalog.domain.units import duration
from catalog.report.browse import Record, rows
from catalog.report.selection import Selection

#: The kinds of missing and bad data. `report.health` has the seconds of each, as KIND_s.
FLAWS = ("missing", "zeros", "stuck", "repeated", "impossible", "glitch", "flagged")

_HEALTH = f"""
    SELECT p.source, pmu, p.station, p.nominal_voltage,
        coalesce(h.state, CASE WHEN h.pmu IS NULL THEN 'no_data' END) AS state,
        h.received, h.usable, h.expected_s, {", ".join(f"h.{flaw}_s" for flaw in FLAWS)},
        p.last_sample
    FROM report.pmus p LEFT JOIN (
        SELECT s.name AS source, h.* FROM sources s, report.health(s.name, %(since)s, %(until)s) h
        WHERE s.name = coalesce(%(source)s, s.name)
    ) h USING (source, pmu)
    WHERE p.source = coalesce(%(source)s, p.source) AND pmu = coalesce(%(pmu)s, pmu)
    ORDER BY h.state IN ('absent', 'de_energised', 'miswired') IS NOT TRUE, h.usable NULLS LAST,
        p.source, pmu
"""


def of_pmus(db: Session, selection: Selection) -> list[Record]:
    """A row for every PMU. Its state is `no_data` if its source recorded nothing in the period.

    `last_sample` is its latest of all, which was `age_s` ago.
    """
    now, found = datetime.now(UTC), rows(db, _HEALTH, selection.parameters)
    for row in found:
        row["age_s"] = row["last_sample"] and (now - row["last_sample"]).total_seconds()
    return found


def in_words(row: Record) -> dict[str, str]:
    """A row's state, shares, bad data and age, as a table shows them."""
    flaws = sorted(((row[f"{flaw}_s"] or 0, flaw) for flaw in FLAWS), reverse=True)
    age = row["age_s"]
    return {
        "state": (row["state"] or "not analysed").replace("_", " "),
        "received": _per_cent(row["received"]),
        "usable": _per_cent(row["usable"]),
        "bad_data": ", ".join(f"{flaw} {duration(seconds)}" for seconds, flaw in flaws if seconds),
        "age": "" if age is None else duration(age) if age >= 0 else "in the future",
    }


def _per_cent(share: float | None) -> str:
    """Only a whole share reads 100 %."""
    if share is None:
        return ""
    return "100 %" if share >= 1 else f"{min(100 * share, 99.99):.2f} %"
