"""Results go to standard output; messages and progress go to standard error."""

import json
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime, tzinfo

from catalog.report.formats import text_formats
from catalog.report.local_time import usual_zone

#: Without a terminal, progress is a line of its own this often.
_LOG_EVERY_S = 10.0
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: str) -> str:
    """Users' text without control characters, nor the bytes of a name that are not UTF-8."""
    return _CONTROL.sub("\ufffd", text)


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def say_written(rows: int, path: object) -> None:
    say(f"Wrote {rows:,} row{'s' * (rows != 1)} to {path}.")


def cell(value: object, zone: tzinfo | None = None) -> str:
    """One value as a table shows it."""
    if value is None:
        return ""
    if isinstance(value, datetime):
        if not value.tzinfo:  # a local time, as AT TIME ZONE gives it
            return value.isoformat(timespec="milliseconds")
        return (
            value.astimezone(zone or usual_zone())
            .isoformat(timespec="milliseconds")
            .replace("+00:00", "Z")
        )
    if isinstance(value, float):
        return f"{value:.7g}"
    if isinstance(value, list | tuple):
        return ", ".join(cell(item, zone) for item in value)
    if isinstance(value, dict | memoryview):
        value = text_formats.scalar(value)
    return re.sub(r"[\t\r\n]", " ", printable(str(value)))


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], zone: tzinfo | None = None
) -> None:
    lines = [
        [cell(heading) for heading in headings],
        *([cell(value, zone) for value in row] for row in rows),
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


@contextmanager
def progress() -> Iterator[Callable[[str, float | None], None]]:
    """Yield a function that shows what is being done, and the share that is done, if known."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("", total=None)
            yield lambda doing, share: bar.update(
                task,
                description=escape(printable(doing)),
                completed=share,
                total=None if share is None else 1,
            )
        return

    last = time.monotonic()

    def log(doing: str, share: float | None) -> None:
        nonlocal last
        if time.monotonic() - last >= _LOG_EVERY_S:
            last = time.monotonic()
            say(doing if share is None else f"{doing}: {share:.0%}")

    yield log


def print_json(rows: Sequence[Mapping[str, object]]) -> None:
    print(json.dumps(text_formats.plain(rows), indent=1))


def print_rows(
    form: str,
    headings: Sequence[str],
    rows: Iterable[Sequence[object]],
    verbatim: bool = False,
    zone: tzinfo | None = None,
) -> None:
    """As a `table`, or streamed as `csv` or `json`."""
    zone = zone or usual_zone()
    if form == "json":
        text_formats.write_json(headings, rows, sys.stdout, zone)
    elif form == "csv":
        text_formats.write_csv(headings, rows, sys.stdout, verbatim, zone)
    else:
        print_table(headings, rows, zone)
