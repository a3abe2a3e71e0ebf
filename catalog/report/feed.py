"""Reads the changes of events in order, and waits for more."""

import time
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from psycopg2.extras import RealDictCursor

from catalog.db import connection
from catalog.db.connection import DatabaseAwayError
from catalog.report import views
from catalog.report.selection import Selection

_PAGE_ROWS = 5000
#: A change of a known event sends no notice, so a follower asks this often.
_POLL_S = 0.25
#: It gives up on a database that has been away for this long.
_PATIENCE_S = 300.0


def columns(url: str) -> list[str]:
    return [row["column"] for row in views.columns(url, "feed")]


def pages(
    url: str, selection: Selection, after: int = 0, *, follow: bool = False
) -> Iterator[list[dict[str, Any]]]:
    """Rows of `report.feed` above a cursor. With `follow`, it goes on for ever.

    A deleted event has no kind or size left to filter by, so its row is always given.
    """
    query = f"""SELECT * FROM report.feed WHERE cursor > %(after)s AND cursor <= %(last)s
        AND source = coalesce(%(source)s, source) AND (deleted OR {selection.where()})
        ORDER BY cursor LIMIT {_PAGE_ROWS}"""
    reached_at = time.monotonic()
    while True:
        try:
            with connection.explained(), closing(connection.connect(url)) as link:
                link.autocommit = True
                cursor = link.cursor(cursor_factory=RealDictCursor)
                while True:
                    cursor.execute("SELECT coalesce(max(cursor), 0) AS last FROM report.feed")
                    last, reached_at = cursor.fetchall()[0]["last"], time.monotonic()
                    while after < last:
                        cursor.execute(query, selection.parameters | {"after": after, "last": last})
                        page = [dict(row) for row in cursor]
                        after = page[-1]["cursor"] if len(page) == _PAGE_ROWS else last
                        if page:
                            yield page
                    if not follow:
                        return
                    time.sleep(_POLL_S)
        except DatabaseAwayError:
            if not follow or time.monotonic() - reached_at > _PATIENCE_S:
                raise
            time.sleep(1)
