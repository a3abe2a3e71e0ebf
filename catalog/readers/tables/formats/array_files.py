"""The variables of a MAT, HDF5, NPY or NPZ file. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from catalog import readers
from catalog.domain.errors import InputError
from catalog.readers.limits import MOST_ARRAY_VALUES, MOST_COLUMNS

#: A variable's name, after those of the groups or structs that hold it.
Place = tuple[str, ...]
#: None stands for a variable that cannot be read, such as an object.
Variables = Iterator[tuple[Place, NDArray[Any] | None]]

_DEEPEST = 8
#: MATLAB writes its own header before the HDF5 of a version 7.3 file.
_MAT_HEADER_BYTES = 512


def load(path: Path) -> dict[Place, NDArray[Any] | None]:
    """Arrays of numbers, times or text, without axes of length one. A bare matrix has no name."""
    start = readers.beginning_of(path, _MAT_HEADER_BYTES + len(readers.HDF5_MAGIC))
    if start.startswith((readers.NPY_MAGIC, b"PK")):
        variables = _numpy(path)
    elif readers.HDF5_MAGIC in start or path.suffix.lower() in (".h5", ".hdf5", ".hdf"):
        variables = _hdf5(path)
    else:
        variables = _matlab(path)
    try:
        return dict(variables)
    except InputError:
        raise
    except Exception as error:  # the libraries raise nearly every kind on a damaged file
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"{path} is damaged, cut short or not a file of arrays ({cause}). Save it again."
        ) from error


def _check_size(path: Path, values: int) -> None:
    if values > MOST_ARRAY_VALUES:
        raise InputError(
            f"{path} holds over {MOST_ARRAY_VALUES:,} values, which is the limit for arrays. "
            "Split it, or save it as Parquet or CSV, which have no such limit."
        )


def _flattened(place: Place, value: Any) -> Variables:
    """Fields, and the cells of a list, become variables of their own."""
    if len(place) > _DEEPEST:
        yield place, None
    elif isinstance(value, Mapping):
        for name, inner in value.items():
            yield from _flattened((*place, str(name)), inner)
    elif isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object):
        yield from _cells(place, value if isinstance(value, list) else list(value.ravel()))
    elif (array := np.squeeze(np.asarray(value))).dtype.names:
        yield from _flattened(place, {name: array[name] for name in array.dtype.names or ()})
    elif array.dtype.kind == "S":
        yield place, np.char.decode(array, "utf-8", "replace")
    else:
        yield place, array if array.dtype.kind in "biufcMmU" else None


def _cells(place: Place, cells: list[Any]) -> Variables:
    if all(isinstance(cell, str | bytes | int | float | np.number) for cell in cells):
        yield from _flattened(place, np.array(cells))
    elif len(cells) > MOST_COLUMNS:
        yield place, None
    else:
        *outer, name = place or ("",)
        for number, cell in enumerate(cells, 1):
            fields = cell if isinstance(cell, Mapping) else {}
            labels = (fields.get(key) for key in ("name", "Name", "label", "station", "pmu"))
            label = next((each for each in labels if isinstance(each, str) and each), None)
            yield from _flattened((*outer, label or f"{name}{number}"), cell)


def _numpy(path: Path) -> Variables:
    if not zipfile.is_zipfile(path) or readers.beginning_of(path).startswith(readers.NPY_MAGIC):
        with path.open("rb") as file:
            yield from _flattened((), _npy(path, file, 0))
        return
    values = 0
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                array = _npy(path, member, values)
            values += 0 if array is None else array.size
            yield from _flattened(tuple(name.removesuffix(".npy").split("/")), array)


def _npy(path: Path, file: IO[bytes], values_before: int) -> NDArray[Any] | None:
    """None for Python objects, which are pickled."""
    npy = np.lib.format
    is_first_version = npy.read_magic(file) == (1, 0)
    header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = header(file)
    if dtype.hasobject:
        return None
    _check_size(path, values_before + math.prod(shape) * math.ceil(dtype.itemsize / 8))
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _matlab(path: Path) -> Variables:
    from scipy.io import matlab

    from catalog.readers.archives import check_expansion

    listed = matlab.whosmat(path, appendmat=False)
    _check_size(path, values := sum(math.prod(shape) for _, shape, _ in listed))
    check_expansion(path, values, path.stat().st_size)
    for name, value in matlab.loadmat(path, appendmat=False, simplify_cells=True).items():
        if isinstance(value, matlab.MatlabOpaque):
            yield ("a MATLAB object",), None
        elif not name.startswith("__"):
            yield from _flattened((name,), value)


def _hdf5(path: Path) -> Variables:
    import h5py

    with h5py.File(path, "r") as file:
        names: list[str] = []
        file.visit(names.append)  # which follows no link, and so never leaves the file
        # MATLAB keeps the contents of cells and objects under names that start with #.
        found = {name: file[name] for name in names if not name.startswith("#")}
        sets = {name: each for name, each in found.items() if isinstance(each, h5py.Dataset)}
        _check_size(
            path, sum((s.size or 0) * math.ceil(s.dtype.itemsize / 8) for s in sets.values())
        )
        for name, dataset in sets.items():
            *groups, leaf = name.split("/")
            if unit := _attribute(dataset, ("unit", "units", "Unit", "Units")):
                leaf += f" [{unit[0]}]" if len(unit) == 1 else ""
            if columns := _attribute(dataset, ("columns", "column_names", "channels", "labels")):
                yield (*groups, f"{leaf}_items"), np.array(columns)
            yield from _flattened((*groups, leaf), _contents(dataset))


def _attribute(dataset: Any, names: Iterable[str]) -> list[str]:
    value = next((dataset.attrs[name] for name in names if name in dataset.attrs), ())
    texts = (
        each.decode(errors="replace") if isinstance(each, bytes) else each
        for each in np.ravel(value)
    )
    return [text for text in texts if isinstance(text, str) and text]


def _contents(dataset: Any, depth: int = 0) -> Any:
    import h5py

    is_elsewhere = not isinstance(dataset, h5py.Dataset) or dataset.external or dataset.is_virtual
    if is_elsewhere or depth > 1 or "MATLAB_object_decode" in dataset.attrs:
        return None
    if not dataset.size or "MATLAB_empty" in dataset.attrs:
        return np.empty(0)
    if h5py.check_ref_dtype(dataset.dtype):
        cells = np.ravel(dataset[()])[: MOST_COLUMNS + 1]
        inner = (dataset.file[reference] for reference in cells)
        room = MOST_ARRAY_VALUES // len(cells)
        return [_contents(c, depth + 1) if getattr(c, "size", 0) <= room else None for c in inner]
    array = np.asarray(dataset[()])
    if _attribute(dataset, ["MATLAB_class"]) == ["char"]:
        rows = ["".join(map(chr, row)).strip() for row in np.atleast_2d(array).T.tolist()]
        return rows[0] if len(rows) == 1 else rows
    if array.dtype.names == ("real", "imag"):
        return array["real"] + 1j * array["imag"]
    return array
