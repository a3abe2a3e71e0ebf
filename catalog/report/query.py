"""Runs a query that cannot write, and streams its rows. Light: no SQLAlchemy."""

import re
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import chain
from typing import Any

import psycopg2
from psycopg2 import errors

from catalog.db import connection
from catalog.domain.errors import InputError

_FETCH_ROWS = 5000

# The server opens the text as one cursor, so it refuses a second statement that could end the
# read-only transaction. A superuser first steps down to a role that cannot reach files.
_OPEN = """
    SET LOCAL search_path = report, public;
    SET LOCAL cursor_tuple_fraction = 1;
    SELECT set_config('pmucat.query', %s, true);
    DO $$
    DECLARE
        answer refcursor := 'answer';
    BEGIN
        IF current_setting('is_superuser')::boolean THEN
            SET LOCAL ROLE pg_read_all_data;
        END IF;
        OPEN answer NO SCROLL FOR EXECUTE current_setting('pmucat.query');
    END $$
"""
_WRITES = errors.ReadOnlySqlTransaction, errors.InvalidCursorDefinition
# A read-only transaction still lets a role end its other connections, and so the workers'. Only a
# superuser could revoke that. Also refused are the ways to reach a function or table without
# spelling out its name: functions that run text as SQL, and names written with Unicode escapes.
_FORBIDDEN = re.compile(
    r"""\b(pg_terminate_backend|pg_cancel_backend|pg_(try_)?advisory_\w+|alert_secrets
        |(query|table|schema|database)_to_xml\w*|ts_stat|ts_rewrite
        |dblink\w*|crosstab\d?|connectby|xpath_table)\b|\bU&(?=")""",
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)

Row = tuple[Any, ...]


@dataclass(frozen=True)
class Answer:
    """`types` holds each column's PostgreSQL type id. `pages` is read once."""

    columns: tuple[str, ...]
    types: tuple[int, ...]
    pages: Iterator[list[Row]]

    def rows(self) -> Iterator[Row]:
        return chain.from_iterable(self.pages)

    def records(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.columns, row, strict=True)) for row in self.rows())


def require_harmless(query: str) -> None:
    """Refuse a user's SQL if, though it only reads, it could disturb others or show a secret."""
    if not query.strip(" \t\r\n;") or "\0" in query:
        raise InputError("That is no query. Try: SELECT * FROM report.events")
    if found := _FORBIDDEN.search(query):
        raise InputError(
            f"A query may not use {found[0]}, through which it could disturb other connections or "
            "read secrets. An administrator can use psql for that."
        )


@contextmanager
def ask(url: str, query: str, parameters: Mapping[str, object] | None = None) -> Iterator[Answer]:
    """One statement, in a read-only transaction that is never committed."""
    require_harmless(query)
    with connection.explained(), closing(connection.connect(url)) as link, _refusals():
        link.set_session(readonly=True, isolation_level="REPEATABLE READ")
        cursor = link.cursor()
        cursor.execute(_OPEN, [cursor.mogrify(query, parameters).decode()])

        def page() -> list[Row]:
            cursor.execute(f"FETCH {_FETCH_ROWS} FROM answer")
            try:
                return cursor.fetchall()
            except (ValueError, OverflowError) as error:  # such as a year past 9999
                raise InputError(f"A value cannot be shown: {error}. Cast it to text.") from None

        first, described = page(), cursor.description or ()
        more = iter(page, []) if len(first) == _FETCH_ROWS else ()
        yield Answer(
            _distinct([column.name for column in described]),
            tuple(column.type_code for column in described),
            chain([first], more),
        )


def records(
    url: str, query: str, parameters: Mapping[str, object] | None = None
) -> list[dict[str, Any]]:
    with ask(url, query, parameters) as answer:
        return list(answer.records())


@contextmanager
def _refusals() -> Iterator[None]:
    try:
        yield
    except psycopg2.Error as error:
        if connection.is_transient(error):
            raise
        cause = error.diag.message_primary or connection.first_line(error)
        if isinstance(error, _WRITES):
            raise InputError(f"Give one statement that only reads: {cause}.") from None
        hint = error.diag.message_hint or "`pmucat views` lists what there is to ask."
        raise InputError(f"The query failed: {cause}. {hint}") from None
    except UnicodeEncodeError:
        raise InputError("The query is not valid UTF-8. Check the terminal's encoding.") from None


def _distinct(names: list[str]) -> tuple[str, ...]:
    """A repeated name is numbered, so that no column is lost in an object or a data frame."""
    taken: list[str] = []
    for name in names:
        candidates = chain([name], (f"{name}_{n}" for n in range(2, len(names) + 2)))
        taken.append(next(new for new in candidates if new not in taken))
    return tuple(taken)
