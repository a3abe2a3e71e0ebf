"""Has PostgreSQL's COPY write a view's rows as CSV, which is many times faster than Python.

The cells mean the same as those of `text_formats.write_csv`.
"""

from collections.abc import Callable, Mapping
from contextlib import closing
from datetime import tzinfo
from pathlib import Path
from threading import Event, Thread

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
_INERT = f"CASE WHEN ascii(ltrim({{0}})) IN ({_FORMULA_CODES}) THEN '''' || {{0}} ELSE {{0}} END"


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
    query: str,
    parameters: Mapping[str, object],
    path: Path,
    zone: tzinfo,
    progress: Callable[[int], None],
) -> int:
    """Returns the number of rows. `query` is never a user's text. `progress` is given bytes."""
    done = Event()

    def watch() -> None:
        while not done.wait(_PROGRESS_EVERY_S):
            progress(path.stat().st_size)

    with connection.explained(), closing(connection.connect(url)) as link, path.open("wb") as file:
        link.set_session(readonly=True)
        cursor = link.cursor()
        if (offset := zone.utcoffset(None)) is None:
            cursor.execute("SET LOCAL TIME ZONE %s", [str(zone)])
        else:
            cursor.execute(f"SET LOCAL TIME ZONE {offset.total_seconds() / 3600}")
        statement = cursor.mogrify(query, parameters).decode()
        (watcher := Thread(target=watch)).start()
        try:
            cursor.copy_expert(f"COPY ({statement}) TO STDOUT (FORMAT csv, HEADER)", file)
        finally:
            done.set()
            watcher.join()
        return cursor.rowcount
