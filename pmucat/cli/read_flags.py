"""The flags that say how to read a recording, for every command that reads one."""

import re
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from catalog.domain.errors import InputError
from catalog.domain.vocabulary import Quantity
from pmucat.cli.options import DayFirst, Encoding, Pmu, Start, Timezone

if TYPE_CHECKING:
    from catalog.readers.reading import ReadOptions


def frame_rate(text: str) -> Fraction:
    # The pattern keeps out exponents, which Fraction would expand to any size.
    if re.fullmatch(r"\d{1,9}(\.\d{0,20}|/[1-9]\d{0,8})?", text) and Fraction(text) > 0:
        return Fraction(text)
    raise InputError(f"--rate {text} is not a frame rate. Give frames a second, such as 30.")


def decimal_mark(text: str) -> str:
    if text not in (".", ","):
        raise InputError(f"--decimal {text} is not a decimal mark. Give . or ,")
    return text


def nominal_hz(text: str) -> float:
    if not re.fullmatch(r"\d{1,4}(\.\d*)?", text) or not 1 <= float(text) <= 1000:
        raise InputError(f"--nominal {text} is not a grid's frequency. Give 50 or 60.")
    return float(text)


Rate = Annotated[
    Fraction | None,
    typer.Option(
        parser=frame_rate, metavar="FPS", help="Frames a second, where the file does not tell."
    ),
]
PmuFrom = Annotated[
    Literal["file", "folder"] | None,
    typer.Option(metavar="file|folder", help="Name each file's PMU after the file or its folder."),
]
ColumnQuantity = Annotated[
    Quantity | None,
    typer.Option(
        metavar="Q", help="What the columns hold whose names do not tell, such as frequency."
    ),
]
MapFile = Annotated[
    Path | None, typer.Option("--map", metavar="FILE", help="Says what each column holds.")
]
Decimal = Annotated[
    str | None, typer.Option(parser=decimal_mark, metavar="MARK", help="The decimal mark: . or ,")
]
Nominal = Annotated[
    float | None,
    typer.Option(
        "--nominal", parser=nominal_hz, metavar="HZ", help="50 or 60, for frequency as a deviation."
    ),
]


@dataclass(frozen=True)
class ReadFlags:
    """Each field is a flag, and the field of `ReadOptions` with its name."""

    pmu: Pmu = None
    pmu_from: PmuFrom = None
    start: Start = None
    rate: Rate = None
    timezone: Timezone = None
    quantity: ColumnQuantity = None
    map_file: MapFile = None
    day_first: DayFirst = None
    decimal: Decimal = None
    encoding: Encoding = None
    nominal_hz: Nominal = None

    def options(self, default_pmu: str) -> "ReadOptions":
        from catalog.readers.reading import ReadOptions

        if self.pmu and self.pmu_from:
            raise InputError("Give either --pmu or --pmu-from.")
        if self.pmu_from not in (None, "file", "folder"):
            raise InputError(f"--pmu-from {self.pmu_from} is neither file nor folder.")
        given = vars(replace(self, pmu=self.pmu or default_pmu))
        return ReadOptions(**given, pmu_is_default=not self.pmu)
