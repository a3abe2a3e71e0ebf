"""Has PostgreSQL's COPY write a view's rows as CSV, which is many times faster than Python.

The cells mean the same as those of `text_formats.write_csv`.
"""

import os
import shutil
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from datetime import tzinfo
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from psycopg2.extensions import connection as Connection  # noqa: N812
from psycopg2.extensions import cursor as Cursor  # noqa: N812

from catalog.db import connection
from catalog.report.formats.text_formats import FORMULA_STARTS

_PROGRESS_EVERY_S = 0.5
_FORMULA_CODES = ", ".join(str(ord(start)) for start in FORMULA_STARTS)
#: By type, what turns a column into its cell. COPY writes the other types as they should be.
_CELLS = {
    "timestamp with time zone": """to_char({}, 'YYYY-MM-DD"T"HH24:MI:SS.USTZH:TZM')""",
    "boolean": "{}::text",
    "interval": "date_part('epoch', {})",
    "real": "nullif({}, 'NaN')",
    "double precision": "nullif({}, 'NaN')",
}
# Most text starts with a letter, which is told much faster than spaces are trimmed.
_INERT = f"""CASE WHEN ascii({{0}}) > {max(map(ord, FORMULA_STARTS))} THEN {{0}}
    WHEN ascii(ltrim({{0}})) IN ({_FORMULA_CODES}) THEN '''' || {{0}} ELSE {{0}} END"""


def cells(types: Mapping[str, str], verbatim: bool) -> str:
    """The select list for columns of these types."""

    def cell(name: str, kind: str) -> str:
        if kind.endswith("[]"):
            return f"array_to_json({name})"
        return (_INERT if kind == "text" and not verbatim else _CELLS.get(kind, "{}")).format(name)

    quoted = ((f'"{name}"', kind) for name, kind in types.items())
    return ", ".join(f"{cell('v.' + name, kind)} AS {name}" for name, kind in quoted)


def write(
    url: str,
    queries: Sequence[str],
    parameters: Mapping[str, object],
    path: Path,
    zone: tzinfo,
    progress: Callable[[int], None],
) -> int:
    """Write the rows of some queries one after the other, and return their number.

    The queries are never a user's text. They run side by side, all on one snapshot of the
    database. `progress` is given the bytes that are written.
    """
    with connection.explained(), ExitStack() as stack:
        links = [stack.enter_context(closing(connection.connect(url))) for _ in queries]
        files: list[IO[bytes]] = [stack.enter_context(path.open("wb"))]
        files += [stack.enter_context(TemporaryFile(dir=path.parent)) for _ in queries[1:]]
        cursors = _on_one_snapshot(links, zone)
        pool = stack.enter_context(ThreadPoolExecutor(len(queries)))
        for link in links:
            stack.callback(link.cancel)  # or Ctrl-C would wait for the last row
        copies: list[Future[None]] = []
        for cursor, query, file in zip(cursors, queries, files, strict=True):
            statement = cursor.mogrify(query, parameters).decode()
            copy = f"COPY ({statement}) TO STDOUT (FORMAT csv, HEADER {not copies})"
            copies.append(pool.submit(cursor.copy_expert, copy, file))
        while wait(copies, _PROGRESS_EVERY_S).not_done:
            progress(sum(os.fstat(file.fileno()).st_size for file in files))
        for finished in copies:
            finished.result()
        for file in files[1:]:
            file.seek(0)
            shutil.copyfileobj(file, files[0])
        return sum(cursor.rowcount for cursor in cursors)


def _on_one_snapshot(links: Sequence[Connection], zone: tzinfo) -> list[Cursor]:
    for link in links:
        link.set_session(readonly=True, isolation_level="REPEATABLE READ")
    first, *others = cursors = [link.cursor() for link in links]
    for other in others:
        first.execute("SELECT pg_export_snapshot()")
        other.execute("SET TRANSACTION SNAPSHOT %s", first.fetchone())
    offset = zone.utcoffset(None)
    for cursor in cursors:
        hours_or_name = str(zone) if offset is None else offset.total_seconds() / 3600
        cursor.execute("SET LOCAL TIME ZONE %s", [hours_or_name])
    return cursors
