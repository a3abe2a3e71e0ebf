"""Lays out `--help`: commands under headings, examples on one line, and no Python types."""

import re
from collections.abc import Iterable
from typing import Any

import typer
from typer.core import TyperGroup

#: A command that is not named here comes under the last heading.
_SECTIONS = {
    "Bring data in": ("demo", "ingest", "listen", "stream", "replay", "analyze"),
    "See what happened": ("events", "show", "plot", "serve", "clusters", "similar", "discoveries"),
    "Get it out": ("export", "sql", "views", "report", "feed", "alert", "url"),
    "Correct and label": ("event", "label", "dictionary", "evaluate"),
    "Sources and PMUs": ("sources", "source", "pmus", "health", "remove"),
    "Keep it running": ("up", "down", "status", "run", "schedule", "backup", "restore"),
}
_SUMMARY_WIDTH = 66
#: What Typer adds to a parameter, such as <list[Path]> after its name and [1<=x<=9] after its help.
_TYPE = re.compile(r" <(list\[\w+\]|\w+)( range)?>$")
_RANGE = re.compile(r"(; )?(-?[\d.e+]+<=?)?x[<>]=?-?[\d.e+]+(?=[;\]])")


class _Formatter(typer.Context.formatter_class):  # type: ignore[valid-type, misc]
    def write_usage(self, prog: str, args: str = "", prefix: str | None = None) -> None:
        super().write_usage(prog, re.sub(r"\.{4,}", "...", re.sub("[{}]", "", args)), prefix)

    def write_dl(self, rows: Iterable[tuple[str, str]], *args: Any, **options: Any) -> None:
        super().write_dl([(_term(term), _text(text)) for term, text in rows], *args, **options)

    def write_text(self, text: str) -> None:
        for place, paragraph in enumerate(text.split("\n\n")):
            if place:
                self.write("\n")
            if paragraph.startswith("Example: "):  # unbroken, so that it can be copied
                self.write(f"{'':{self.current_indent}}{' '.join(paragraph.split())}\n")
            else:
                super().write_text(paragraph)


def _term(term: str) -> str:
    plain = _TYPE.sub(" VALUE" if term.startswith("-") else "", term)
    return re.sub(r"<([\w|-]+)>", r"\1", plain)


def _text(text: str) -> str:
    return _RANGE.sub("", text).removesuffix("[]").rstrip()


class _Context(typer.Context):
    formatter_class = _Formatter


def _use_layout(command: Any) -> None:
    command.context_class = _Context
    for each in getattr(command, "commands", {}).values():
        _use_layout(each)


class MainGroup(TyperGroup):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        _use_layout(self)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        shown = {name: each for name, each in self.commands.items() if not each.hidden}
        width = max(map(len, shown))
        for place, (heading, names) in enumerate(_SECTIONS.items(), 1):
            own = [name for name in names if name in shown]
            if place == len(_SECTIONS):
                own += [name for name in shown if name not in own]
            rows = [(n.ljust(width), shown.pop(n).get_short_help_str(_SUMMARY_WIDTH)) for n in own]
            with formatter.section(heading):
                formatter.write_dl(rows)
