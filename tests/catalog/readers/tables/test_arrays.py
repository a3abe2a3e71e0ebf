"""MAT, HDF5, NumPy and JSON files."""

import json

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from catalog import readers
from catalog.readers.event_log import read_log
from catalog.readers.reading import ReadOptions
from tests.catalog.readers.tables.clean import (
    FRAMES,
    HEADER,
    RATE,
    START_NS,
    VALUES,
    assert_clean,
    iso,
    moments,
    refusal,
    write,
)
from tests.catalog.readers.whole import read_whole, whole_of

START = "2024-03-15T13:00:00Z"
SECONDS = np.arange(FRAMES) / RATE
NAMED = dict(zip(HEADER[1:], VALUES, strict=True))
STAMPS = list(map(iso, moments()))
RECORDS = [
    dict(zip(HEADER, row, strict=True)) for row in zip(STAMPS, *VALUES.tolist(), strict=True)
]
FRAME = pd.DataFrame(NAMED, pd.to_datetime(STAMPS).rename("time"))


def hdf5(path, variables, **options):
    with h5py.File(path, "w", **options) as file:
        for name, values in variables.items():
            file[name] = values


def mat73(path):
    """As MATLAB writes it: after a header, transposed, and with text in cells of references."""
    hdf5(path, {"t": SECONDS[None], "data": VALUES}, userblock_size=512)
    with h5py.File(path, "a") as file:
        cells = file.create_dataset("names", (3, 1), h5py.ref_dtype)
        for at, name in enumerate(NAMED):
            text = file.create_dataset(f"#refs#/{at}", data=np.array([list(name.encode())], "u2").T)
            text.attrs["MATLAB_class"] = np.bytes_("char")
            cells[at, 0] = text.ref
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def numpy(path, save, *arrays, **named):
    with path.open("wb") as file:
        save(file, *arrays, **named)


PHASOR = VALUES[0] * np.exp(1j * np.radians(VALUES[1]))
ARRAYS = {
    "variables": lambda path: savemat(path, {"t": SECONDS, **NAMED}, do_compression=True),
    "a struct": lambda path: savemat(path, {"out": {"tout": SECONDS[:, None], **NAMED}}),
    "a rate": lambda path: savemat(path, {"fs": RATE, **NAMED, "buses": [1, 2]}),
    "a matrix with names": lambda path: savemat(
        path, {"time": SECONDS, "X": VALUES.T, "names": np.array(list(NAMED), object)}
    ),
    "complex": lambda path: savemat(path, {"t": SECONDS, "va": PHASOR, "f": VALUES[2]}),
    "version 7.3": mat73,
    "hdf5": lambda path: hdf5(
        path, {"time": np.array(STAMPS, "S"), **{f"north/{k}": v for k, v in NAMED.items()}}
    ),
    "compound": lambda path: hdf5(
        path, {"table": np.rec.fromarrays([SECONDS, *VALUES], names=HEADER)}
    ),
    "pandas": lambda path: hdf5(
        path,
        {
            "df/axis1": START_NS + np.rint(SECONDS * 1e9).astype(int),
            "df/block0_items": np.array(list(NAMED), "S"),
            "df/block0_values": VALUES.T,
        },
    ),
    "npz": lambda path: numpy(
        path, np.savez, when=FRAME.index.tz_localize(None).to_numpy(), **NAMED
    ),
    "npy": lambda path: numpy(
        path, np.save, np.rec.fromarrays([SECONDS, *VALUES.astype(">f8")], names=HEADER)
    ),
}


@pytest.mark.parametrize("kind", ARRAYS)
def test_arrays_give_the_clean_samples_whatever_the_file_is_called(tmp_path, kind):
    ARRAYS[kind](tmp_path / "arrays.x")
    assert_clean(tmp_path / "arrays.x", start=START)


@pytest.mark.parametrize("turned", [False, True])
def test_a_bare_matrix_takes_a_map(tmp_path, turned):
    matrix = np.vstack([SECONDS, VALUES])
    np.save(tmp_path / "bare.npy", matrix.T if turned else matrix)
    assert "--map" in read_whole(tmp_path / "bare.npy", start=START).notes
    lines = (
        "column,quantity\ncolumn 2,voltage_magnitude\ncolumn 3,voltage_angle\ncolumn 4,frequency"
    )
    assert_clean(tmp_path / "bare.npy", start=START, map_file=write(tmp_path, lines))


@pytest.mark.parametrize(
    ("labels", "pmus"), [({}, ["1", "2"]), ({"bus": ["N", "S1"]}, ["N", "S1"])]
)
def test_each_column_of_a_quantitys_matrix_is_a_pmu(tmp_path, labels, pmus):
    both = {name: np.stack([values, values + 1]).T for name, values in NAMED.items()}
    np.savez(tmp_path / "grid.npz", t=SECONDS, **both, **labels)
    whole = read_whole(tmp_path / "grid.npz", start=START)
    assert whole.pmus == pmus
    assert whole.of("f", pmus[1]) == pytest.approx(VALUES[2] + 1)


def test_groups_with_times_of_their_own_are_pmus(tmp_path):
    own = {"t": SECONDS, **NAMED}
    hdf5(
        tmp_path / "a.h5",
        {f"{pmu}/{k}": v[cut:] for pmu, cut in (("N", 0), ("W", 9)) for k, v in own.items()},
    )
    found = [whole_of(each) for each in readers.read(tmp_path / "a.h5", ReadOptions("p", START))]
    assert [(whole.pmus, len(whole.times_ns)) for whole in found] == [(["N"], 150), (["W"], 141)]


class Marker:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([Marker(tmp_path / "unpickled")])
    np.save(tmp_path / "a.npy", objects)
    assert "pickled" in refusal(tmp_path / "a.npy")
    np.savez(tmp_path / "a.npz", t=SECONDS, extra=objects, **NAMED)
    assert "Could not read 'extra'" in assert_clean(tmp_path / "a.npz", start=START).notes
    assert not (tmp_path / "unpickled").exists()


def test_arrays_past_the_limit_are_refused_before_they_are_read(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("f", (10**11,), "f8", chunks=(10,))
    assert "limit" in refusal(tmp_path / "a.h5")


ROWS = [list(record.values()) for record in RECORDS]
JSON = {
    "records": json.dumps(RECORDS, indent=1),
    "lines": "\n".join(map(json.dumps, RECORDS)),
    "wrapped": json.dumps({"units": {"f": "Hz"}, "data": RECORDS}),
    "nested": json.dumps(
        [{"time": t, "N": {"va": {"mag": m, "ang": a}, "f": f}} for t, m, a, f in ROWS]
    ),
    "lists of phasors": json.dumps(
        [
            {"time": t, "phasors": [{"name": "va", "mag": m, "ang": a}], "f": f}
            for t, m, a, f in ROWS
        ]
    ),
    "columns": json.dumps({"time": STAMPS, **{name: own.tolist() for name, own in NAMED.items()}}),
    "rows": json.dumps([HEADER, *ROWS]),
    "influx": json.dumps(
        {"results": [{"series": [{"name": "pmu", "columns": HEADER, "values": ROWS}]}]}
    ),
    **{
        f"pandas {form}": FRAME.to_json(orient=form, date_format="iso")
        for form in ("split", "index", "columns", "table")
    },
}


@pytest.mark.parametrize("kind", JSON)
def test_json_gives_the_clean_samples(tmp_path, kind):
    assert_clean(write(tmp_path, JSON[kind], "export.txt"))


def test_grafanas_series_are_named_after_their_targets(tmp_path):
    points = [
        [hz, START_NS // 10**6 + round(s * 1e3)] for hz, s in zip(VALUES[2], SECONDS, strict=True)
    ]
    path = write(
        tmp_path, json.dumps([{"target": f"{pmu}.f", "datapoints": points} for pmu in "NW"])
    )
    found = [whole_of(each) for each in readers.read(path, ReadOptions("p"))]
    assert [whole.pmus for whole in found] == [["N"], ["W"]]
    assert found[1].of("f") == pytest.approx(VALUES[2])


def test_a_log_may_be_json(tmp_path):
    (event,) = read_log(write(tmp_path, json.dumps([{"time": START, "label": "trip"}]), "log.json"))
    assert (event.time_ns, event.label) == (START_NS, "trip")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (JSON["records"][:-90], "not whole JSON"),
        ('{"a": 1}', "without a table"),
        ("[" * 10**5, "too deeply"),
    ],
    ids=["cut", "settings", "deep"],
)
def test_json_without_a_table_is_refused(tmp_path, content, message):
    assert message in refusal(write(tmp_path, content, "a.json"))


@pytest.mark.parametrize("kind", ["variables", "hdf5", "npz", "npy"])
def test_a_file_that_is_cut_short_is_refused_with_a_message(tmp_path, kind):
    ARRAYS[kind](path := tmp_path / "arrays.mat")
    whole = path.read_bytes()
    for size in (60, len(whole) // 2, len(whole) - 30):
        path.write_bytes(whole[:size])
        assert path.name in refusal(path, start=START)


def test_a_matrix_named_abc_holds_the_three_phases(tmp_path):
    np.savez(tmp_path / "a.npz", t=SECONDS, Vabc=np.tile(VALUES[0], (3, 1)))
    assert [c.phase for c in read_whole(tmp_path / "a.npz", start=START).values] == list("ABC")
