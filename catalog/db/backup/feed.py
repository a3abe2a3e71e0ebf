"""Carries the feed across a restore, so that a consumer goes on from the cursor that it has."""

from collections.abc import Iterator
from contextlib import contextmanager

from psycopg2.extensions import cursor as Cursor  # noqa: N812

_SHOWN = """
    SELECT event_id, source, md5((to_jsonb(f) - 'cursor' - 'first_cursor')::text) AS digest
    FROM report.feed f WHERE NOT deleted
"""
_REMEMBER = f"""
    CREATE TEMPORARY TABLE shown_before ON COMMIT DROP AS {_SHOWN};
    CREATE TEMPORARY TABLE changes_before ON COMMIT DROP AS SELECT * FROM event_changes
"""
_ANNOUNCE = f"""
    CREATE TEMPORARY TABLE differences ON COMMIT DROP AS
    SELECT *, nextval(pg_get_serial_sequence('event_changes', 'cursor')) AS cursor FROM (
        SELECT event_id, coalesce(restored.source, replaced.source) AS source,
            replaced.digest IS NULL AS is_new
        FROM ({_SHOWN}) restored FULL JOIN shown_before replaced USING (event_id)
        WHERE restored.digest IS DISTINCT FROM replaced.digest ORDER BY event_id
    ) different;

    DELETE FROM event_changes;
    INSERT INTO event_changes SELECT * FROM changes_before c
    WHERE NOT EXISTS (SELECT FROM differences d WHERE d.event_id = c.event_id AND is_new);
    INSERT INTO event_changes (event_id, source, cursor, first_cursor)
    SELECT event_id, source, cursor, cursor FROM differences
    ON CONFLICT (event_id) DO UPDATE SET source = excluded.source, cursor = excluded.cursor;

    SELECT pg_notify('pmucat_events',
        json_build_object('event_id', event_id, 'source', source)::text)
    FROM differences WHERE is_new
"""


@contextmanager
def continued(cursor: Cursor) -> Iterator[None]:
    """Around a restore: each event that it adds, changes or removes gets a new cursor.

    The others keep theirs. A catalog that never had an event takes the backup's feed as it is.
    """
    cursor.execute("SELECT EXISTS (SELECT FROM event_changes)")
    if has_feed := cursor.fetchone() == (True,):
        cursor.execute(_REMEMBER)
    yield
    if has_feed:
        cursor.execute(_ANNOUNCE)
