"""What all pictures share: the style, the colours and the axes. They need no display."""

import io
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import tzinfo
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from catalog.domain.errors import InputError
from catalog.domain.files import whole_file

FORMATS = (".png", ".svg", ".pdf")
#: Told apart also by most people with a colour-vision deficiency. The web page uses the same.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c6d31")
GREY, DARK, RED = "#b4bcc6", "#5b6573", "#b3261e"
_MOST_IN_LEGEND = 10
_STYLE = {
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0.005,
    "grid.color": "#edf0f3",
    "font.size": 9,
    "legend.frameon": False,
    "savefig.dpi": 130,
    "svg.fonttype": "none",
    "text.parse_math": False,  # a label with dollar signs is text
}


@contextmanager
def _styled() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class Picture(Figure):
    """A matplotlib figure that a notebook shows by itself."""

    def encoded(self, form: str) -> bytes:
        """`form` is png, svg or pdf."""
        buffer = io.BytesIO()
        with _styled():
            self.savefig(buffer, format=form)
        return buffer.getvalue()

    def write(self, path: Path) -> None:
        require_format(path)
        with whole_file(path) as partial:
            partial.write_bytes(self.encoded(path.suffix[1:].lower()))

    def _repr_png_(self) -> bytes:
        return self.encoded("png")


def require_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path.name} names no kind of picture. End it with .png, .svg or .pdf.")


@contextmanager
def new_picture(width: float, height: float) -> Iterator[Picture]:
    with _styled():
        yield Picture((width, height), layout="constrained")


def with_unit(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title


def add_legend(axes: Axes, entries: Mapping[str, Artist | Any]) -> None:
    names = [name if len(name) <= 32 else name[:31] + "…" for name in entries][:_MOST_IN_LEGEND]
    handles = list(entries.values())[:_MOST_IN_LEGEND]
    axes.legend(handles, names, loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)


def colours_of(names: Iterable[str]) -> dict[str, str]:
    """A name keeps its colour in every panel."""
    return {name: COLOURS[at % len(COLOURS)] for at, name in enumerate(dict.fromkeys(names))}


def set_scale(axes: Axes, title: str, unit: str, limits: tuple[float, float]) -> None:
    low, high = limits
    margin = 0.06 * (high - low) or 0.001 * abs(high) or 1
    axes.set_ylim(low - margin, high + margin)
    axes.set_title(with_unit(title, unit), loc="left", fontsize=9)


def time_axis(axes: Axes, zone: tzinfo) -> None:
    locator = dates.AutoDateLocator(tz=zone)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))  # type: ignore[no-untyped-call]
    axes.set_xlabel(str(zone))


def as_days(moments: Any) -> Any:
    """Times as matplotlib counts them."""
    return dates.date2num(moments)  # type: ignore[no-untyped-call]
