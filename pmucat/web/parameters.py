"""What the routes share: the session, the filters, the time zone and the author."""

from collections.abc import Iterator
from datetime import tzinfo
from typing import Annotated, Any
from urllib.parse import unquote

from fastapi import Depends, Header, Path, Query
from pydantic import StringConstraints
from sqlalchemy.orm import Session

from catalog.db.models.base import LARGEST_ID
from catalog.report.local_time import zone_named
from catalog.report.selection import Selection, selected
from pmucat import services

#: PostgreSQL's text cannot hold a NUL.
Storable = Annotated[str, StringConstraints(pattern=r"^[^\x00]*$")]


def described(text: str, alias: str | None = None) -> Any:
    return Query(alias=alias, description=text)


Text = Annotated[Storable | None, Query()]
Id = Annotated[int, Path(ge=0, le=LARGEST_ID)]
Limit = Annotated[int, Query(ge=1, le=1000)]
Offset = Annotated[int, Query(ge=0, le=LARGEST_ID)]
Since = Annotated[Storable | None, described("In `timezone`, if it names no zone.", "from")]
Until = Annotated[Storable | None, described("Not included.", "to")]
Period = Annotated[Storable | None, described("A span such as 7d, in place of `from` or `to`.")]
Pmus = Annotated[list[Storable] | None, described("Once for each PMU.", "pmu")]
Channels = Annotated[list[Storable] | None, described("Once for each name or quantity.", "channel")]


def _session() -> Iterator[Session]:
    with services.session() as db:
        yield db


# The commit must come before the reply, or a client could read what it has just replaced.
Db = Annotated[Session, Depends(_session, scope="function")]


def _zone(
    timezone: Annotated[Storable | None, described("Such as Europe/Oslo; else UTC.")] = None,
) -> tzinfo:
    return zone_named(timezone)


Zone = Annotated[tzinfo, Depends(_zone)]


def _author(
    x_author: Annotated[
        str | None, Header(description="Who does this, percent-encoded; else the server's user.")
    ] = None,
) -> str | None:
    return unquote(x_author) if x_author else None


Author = Annotated[str | None, Depends(_author)]


def _selection(
    zone: Zone,
    source: Text = None,
    label: Text = None,
    since: Since = None,
    until: Until = None,
    period: Period = None,
    cluster: Annotated[int | None, Query(ge=0, le=LARGEST_ID)] = None,
    pmu: Annotated[Storable | None, described("The likeliest place.")] = None,
    unlabelled: bool = False,
    kind: Annotated[list[Storable] | None, described("Such as sag, or sag,fault.")] = None,
    min_severity: float | None = None,
    min_depth: Annotated[Storable | None, described("Of the voltage, in per cent.")] = None,
    min_duration: Annotated[Storable | None, described("Seconds, or a span such as 5m.")] = None,
    measure: Annotated[list[Storable] | None, described("A limit such as rocof<-0.1.")] = None,
) -> Selection:
    return selected(
        source,
        zone,
        label=label,
        since=since,
        until=until,
        period=period,
        cluster=cluster,
        pmu=pmu,
        unlabelled=unlabelled,
        kind=kind,
        min_severity=min_severity,
        min_depth=min_depth,
        min_duration=min_duration,
        measure=measure,
    )


Selected = Annotated[Selection, Depends(_selection)]
