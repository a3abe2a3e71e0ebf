"""Arrays as tables: every variable that runs along the time axis gives one or more columns."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from catalog.readers import NotARecordingError
from catalog.readers.limits import FASTEST_RATE, SLOWEST_RATE
from catalog.readers.naming import understand
from catalog.readers.naming.terms import words_of
from catalog.readers.tables.formats import array_files, typed
from catalog.readers.tables.formats.array_files import Place
from catalog.readers.tables.table import Table, check_width, listed
from catalog.readers.tables.timing.time_columns import names_time
from catalog.readers.times.rate import round_rate

Arrays = Mapping[Place, NDArray[Any]]

_RATE = re.compile(r"fs|fps|(frame|sample|sampling|reporting|data)?_?rate|sampling_freq(uency)?")
_PERIOD = re.compile(r"dt|ts|(time|sample|sampling)_?(step|period|interval)")
#: Names that say nothing of what a matrix holds. pandas calls its matrices block0_values and so on.
_PLAIN = re.compile(r"|data|values?|x|y|matrix|arr_\d+|block\d+_values|signals|measurements|table")
_UNREADABLE = (
    "Objects, such as MATLAB's tables and dates or anything that Python has pickled, are not "
    "read: save them as plain arrays."
)


def open_tables(path: Path) -> list[Table]:
    loaded = array_files.load(path)
    arrays = {place: array for place, array in loaded.items() if array is not None and array.size}
    tables = _tables(str(path), arrays)
    objects = ["/".join(place) or path.name for place, array in loaded.items() if array is None]
    advice = f"Could not read {listed(objects)}. {_UNREADABLE}" if objects else ""
    if not tables:
        raise NotARecordingError(f"{path} holds no array of measurements. {advice}".strip())
    tables[0].notes.extend(filter(None, [advice]))
    return tables


def _tables(name: str, arrays: Arrays) -> list[Table]:
    """One for each group that has times of its own, and one for what is outside those."""
    arrays = _without_shared_groups({_pandas_index(p, arrays): a for p, a in arrays.items()})
    timed = {place[:-1] for place, array in arrays.items() if _is_time(place, array)}
    scopes: dict[Place, dict[Place, NDArray[Any]]] = {}
    for place, array in arrays.items():
        holders = (place[:depth] for depth in reversed(range(len(place))))
        scopes.setdefault(next((h for h in holders if h in timed), ()), {})[place] = array
    tables = (
        _table(f"{name}, {'/'.join(scope)}" if scope else name, own)
        for scope, own in scopes.items()
    )
    return [table for table in tables if table]


def _pandas_index(place: Place, arrays: Arrays) -> Place:
    is_index = place[-1:] == ("axis1",) and (*place[:-1], "block0_items") in arrays
    return (*place[:-1], "time") if is_index else place


def _without_shared_groups(arrays: Arrays) -> Arrays:
    """A struct that holds everything names no PMU."""
    while arrays and min(map(len, arrays)) > 1 and len({place[0] for place in arrays}) == 1:
        arrays = {place[1:]: array for place, array in arrays.items()}
    return arrays


def _is_time(place: Place, array: NDArray[Any]) -> bool:
    words = words_of("".join(place[-1:]))
    return array.ndim == 1 and (names_time(words) or words == "tout" or array.dtype.kind == "M")


def _table(name: str, arrays: Arrays) -> Table | None:
    rows = _length(arrays)
    if not rows:
        return None
    series = {place: array for place, array in arrays.items() if rows in array.shape}
    check_width(name, sum(array.size // rows for array in series.values()))
    names = {
        p: a for p, a in arrays.items() if a.dtype.kind == "U" and a.ndim == 1 and len(a) != rows
    }
    is_alone = sum(array.ndim > 1 for array in series.values()) == 1
    columns: list[tuple[Place, NDArray[Any]]] = []
    numbered = []
    for place, array in sorted(series.items(), key=lambda item: not _is_time(*item)):
        if array.ndim == 1:
            # Simulink calls its times tout.
            own = ("time",) if place[-1:] == ("tout",) else place[-1:]
            columns += _parts(own if _is_time(place, array) else place, array)
            continue
        matrix = np.moveaxis(array, array.shape.index(rows), -1).reshape(-1, rows)
        headings = _headings(place, len(matrix), names, is_alone)
        columns += (part for pair in zip(headings, matrix, strict=True) for part in _parts(*pair))
        if headings[0][-2:] == ("1", *place[-1:]) != ("1",):
            numbered.append(place[-1])
    notes = [f"Each column of {listed(numbered)} was taken as a PMU, numbered from 1."] * bool(
        numbered
    )
    if left := [p for p, a in arrays.items() if a.ndim and p not in series and p not in names]:
        shown = listed(["/".join(place) for place in left])
        notes.append(f"Not read, since they do not have {rows:,} values along any axis: {shown}.")
    frame = pl.DataFrame([_series(str(at), values) for at, (_, values) in enumerate(columns)])
    headings = [(" ".join(place[:-1]), place[-1]) if place[1:] else place for place, _ in columns]
    table = typed.of_frame(name, [heading or ("",) for heading in headings], frame)
    return replace(table, notes=notes, rate=_stated_rate(arrays))


def _length(arrays: Arrays) -> int:
    """That of the times, or else of the longest axis that most values run along."""
    if times := [len(array) for place, array in arrays.items() if _is_time(place, array)]:
        return max(times)
    weights: Counter[int] = Counter()
    for array in arrays.values():
        if array.ndim and array.dtype.kind != "U":
            weights[max(array.shape)] += array.size
    return max(weights, key=weights.__getitem__, default=0)


def _headings(place: Place, count: int, names: Arrays, is_alone: bool) -> list[Place]:
    """A matrix's columns take a list of as many names. They are PMUs if it holds one quantity."""
    groups, leaf = place[:-1], "".join(place[-1:])
    own = names.get((*groups, leaf.removesuffix("_values") + "_items"))
    lists = (
        [own]
        if own is not None
        else [a for p, a in names.items() if p[:-1] == groups] or list(names.values())
    )
    fitting = [labels for labels in lists if len(labels) == count]
    # Of a list of units and one of names, only the names all differ.
    labels = next((each.tolist() for each in fitting if len(set(each)) == count), None)
    numbers = [str(number) for number in range(1, count + 1)]
    if count == 3 and not labels and "abc" in leaf.lower():
        return [(*groups, re.sub("(?i)abc", phase, leaf)) for phase in "abc"]
    if understand(leaf).kind == "signal":
        return [(*groups, label, leaf) for label in labels or numbers]
    if labels and (is_alone or _PLAIN.fullmatch(words_of(leaf))):
        return [(*groups, label) for label in labels]
    if is_alone and not groups:
        return [()] * count
    return [(*groups, f"{leaf} column {label}") for label in labels or numbers]


def _parts(place: Place, values: NDArray[Any]) -> Iterator[tuple[Place, NDArray[Any]]]:
    if values.dtype.kind != "c":
        yield place, values
        return
    for word, part in (("real", values.real), ("imaginary", values.imag)):
        yield (*place[:-1], f"{''.join(place[-1:])} {word}"), part


def _series(name: str, values: NDArray[Any]) -> pl.Series:
    kind = values.dtype.kind
    if kind in "Mm":
        values = values.astype(f"{kind}8[ns]")
    elif kind == "f" and values.itemsize != 4:
        values = values.astype(np.float64)
    return pl.Series(name, np.ascontiguousarray(values, values.dtype.newbyteorder("=")))


def _stated_rate(arrays: Arrays) -> Fraction | None:
    for place, array in arrays.items():
        words = words_of("".join(place[-1:]))
        is_number = not array.ndim and array.dtype.kind in "iuf" and array > 0
        if is_number and (_RATE.fullmatch(words) or _PERIOD.fullmatch(words)):
            rate = float(array) if _RATE.fullmatch(words) else 1 / float(array)
            if 0.99 * SLOWEST_RATE <= rate <= 1.01 * FASTEST_RATE:
                # A period is often written to a few decimals, as 0.0333.
                is_rounded = _PERIOD.fullmatch(words) and abs(round_rate(rate) / rate - 1) < 3e-3
                return round_rate(rate) if is_rounded else Fraction(rate).limit_denominator(1000)
    return None
