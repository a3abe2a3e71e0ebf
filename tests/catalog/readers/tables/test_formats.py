import bz2
import gzip
import lzma
import zipfile
from datetime import UTC, datetime
from fractions import Fraction

import numpy as np
import openpyxl
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt

from catalog import readers
from catalog.domain.errors import InputError
from catalog.domain.recording import FrameGrid, to_ns
from catalog.readers import NotARecordingError, archives
from catalog.readers.reading import ReadOptions
from catalog.readers.tables.formats import parquet
from tests.catalog.readers.tables.clean import (
    HEADER,
    START,
    START_NS,
    VALUES,
    assert_clean,
    moments,
    refusal,
    rows,
    text,
    write,
)
from tests.catalog.readers.whole import read_whole

NAIVE = [moment.replace(tzinfo=None) for moment in moments()]
TYPED = [[moment, *values] for moment, values in zip(NAIVE, VALUES.T.tolist(), strict=True)]
COLUMNS = dict(zip(HEADER[1:], VALUES, strict=True))


def write_xlsx(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for row in table:
            sheet.append(row)
    book.save(path)
    return path


def write_xls(path, table):
    book, stamp = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm:ss.000")
    sheet = book.add_sheet("data")
    for at, row in enumerate(table):
        for place, cell in enumerate(row):
            if isinstance(cell, datetime):
                # xlwt itself would drop the fraction of a second.
                sheet.write(at, place, 25569 + to_ns(cell.replace(tzinfo=UTC)) / 86400e9, stamp)
            else:
                sheet.write(at, place, cell)
    book.save(path)
    return path


def write_zip(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def write_parquet(path, table):
    columns = {name: list(cells) for name, *cells in zip(*table, strict=True)}
    pq.write_table(pa.table(columns), path, row_group_size=64)
    return path


def as_csv(table):
    return text(table).encode()


WRITERS = {
    "csv": lambda path, table: write(path.parent, table, path.name),
    "tsv": lambda path, table: write(path.parent, text(table, "\t").encode("utf-16"), path.name),
    "csv.gz": lambda path, table: write(path.parent, gzip.compress(as_csv(table)), path.name),
    "csv.bz2": lambda path, table: write(path.parent, bz2.compress(as_csv(table)), path.name),
    "csv.xz": lambda path, table: write(path.parent, lzma.compress(as_csv(table)), path.name),
    "zip": lambda path, table: write_zip(path, {"a/day.csv": as_csv(table)}),
    "parquet": write_parquet,
    "xlsx": lambda path, table: write_xlsx(path, {"data": table}),
    "xls": write_xls,
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("ending", WRITERS)
def test_a_random_recording_is_read_back_from_each_format(tmp_path, ending, seed):
    random = np.random.default_rng([seed, len(ending)])
    grid = FrameGrid(Fraction(int(random.choice([1, 10, 25, 30, 50, 60, 120, 240]))))
    frames = grid.frame_at_ns(START_NS) + np.flatnonzero(random.random(120) < 0.9)
    names = [f"P{pmu}.{name}" for pmu in range(random.integers(1, 4)) for name in ("ia_m", "p")]
    values = random.lognormal(3, 4, (len(names), len(frames))).astype(np.float32)
    values[random.random(values.shape) < 0.05] = np.nan
    cells = np.where(
        np.isnan(values), None if ending[:3] in ("xls", "par") else "", values.astype(float)
    )
    table = [
        [grid.time(frame).replace(tzinfo=None), *row]
        for frame, row in zip(frames, cells.T, strict=True)
    ]
    path = tmp_path / f"day.{ending}"
    WRITERS[ending](path, [["time", *names], *table])
    whole = read_whole(path)
    assert whole.rate == grid.rate
    assert [f"{channel.pmu}.{channel.name}" for channel in whole.values] == names
    np.testing.assert_array_equal(grid.snap(whole.times_ns), frames)
    np.testing.assert_array_equal(list(whole.values.values()), values)


@pytest.mark.parametrize("ending", WRITERS)
def test_damage_gives_a_refusal_or_samples_and_never_a_traceback(tmp_path, ending):
    path = tmp_path / f"day.{ending}"
    WRITERS[ending](path, [HEADER, *TYPED[:40]])
    sound, random, refused = path.read_bytes(), np.random.default_rng(len(ending)), 0
    for turn in range(12):
        at = int(random.integers(len(sound)))
        path.write_bytes(sound[:at] + (random.bytes(8) + sound[at + 8 :] if turn % 2 else b""))
        try:
            for reading in readers.read(path, ReadOptions("p")):
                assert sum(len(batch.times_ns) for batch in reading.batches) <= 40
        except InputError as error:
            assert str(path) in str(error)
            refused += 1
    assert refused >= 4


@pytest.mark.parametrize(
    "time",
    [
        pa.array(moments(), pa.timestamp("ns", "America/Chicago")),
        pa.array(moments(), pa.timestamp("us", "+05:30")),
        pa.array(NAIVE, pa.timestamp("ms")),
        pa.array((moment - START).total_seconds() for moment in moments()),
        pa.array(map(to_ns, moments())),
        pa.array(moment.timestamp() for moment in moments()),
        pa.array(row[0] for row in rows()).dictionary_encode(),
        pa.array(moment - START for moment in moments()),
        pa.array(moment.time() for moment in moments()),
    ],
    ids=lambda time: str(time.type)[:16],
)
def test_parquet_times_of_any_type_give_the_clean_samples(tmp_path, monkeypatch, time):
    monkeypatch.setattr(parquet, "PIECE_CELLS", 200)
    columns = {**COLUMNS, "lists": [[1]] * len(time), "__index_level_0__": time}
    pq.write_table(pa.table(columns), tmp_path / "day")
    assert_clean(tmp_path / "day", start="2024-03-15T13:00:00Z")


def test_a_long_file_off_a_round_rate_keeps_every_frame_in_its_place(tmp_path):
    frames = np.arange(100_000)
    milliseconds = START_NS // 10**6 + np.rint(frames * 1000 / 30.002).astype(np.int64)
    pq.write_table(pa.table({"time": milliseconds, "f": 60 + 0 * frames}), tmp_path / "day.parquet")
    assert abs(read_whole(tmp_path / "day.parquet").rate / 30.002 - 1) * len(frames) < 0.1


def test_one_huge_row_group_is_not_held_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "PIECE_CELLS", 30_000)
    rows = 1_000_000
    columns = {
        "time": START_NS + np.arange(rows) * 10**7,
        "f": np.random.default_rng(0).random(rows),
    }
    pq.write_table(pa.table(columns), tmp_path / "day.parquet", row_group_size=rows)
    before = pa.total_allocated_bytes()
    (reading,) = readers.read(tmp_path / "day.parquet", ReadOptions("p"))
    held = max(pa.total_allocated_bytes() - before for _ in reading.batches)
    assert held < 16 * rows / 2


def test_a_parquet_time_beyond_any_calendar_is_a_wild_stamp(tmp_path):
    microseconds = [2**62, *(to_ns(moment) // 1000 for moment in moments()[1:])]
    columns = {"time": pa.array(microseconds, pa.timestamp("us", "UTC")), **COLUMNS}
    pq.write_table(pa.table(columns), tmp_path / "day.parquet")
    assert_clean(tmp_path / "day.parquet", without=[0])


def test_parquet_columns_may_share_a_name_or_have_levels(tmp_path):
    names = ["time", "('N', 'f')", "f", "f"]
    pq.write_table(pa.table([moments(), *VALUES[[2, 2, 2]]], names), tmp_path / "day.parquet")
    assert len(read_whole(tmp_path / "day.parquet").values) == 3


SHEETS = {
    "a title and a margin": [["North"], [], *([None, *row] for row in [HEADER, *TYPED])],
    "dates apart from times": [
        ["Date", "Time", *HEADER[1:]],
        *([row[0].date(), row[0].time(), *row[1:]] for row in TYPED),
    ],
    "numbers as text": [HEADER, *rows()],
    "gaps and totals": [HEADER, *TYPED[:9], [], *TYPED[9:], ["Total", 1, 2, 3]],
}


@pytest.mark.parametrize("sheet", SHEETS)
def test_a_workbook_gives_the_clean_samples(tmp_path, sheet):
    sheets = {"about": [["Exported by", "the control room"]], "data": SHEETS[sheet], "blank": []}
    assert_clean(write_xlsx(tmp_path / "day.xlsx", sheets))


def test_text_in_a_workbooks_signal_is_refused_with_its_row(tmp_path):
    table = [HEADER, *TYPED[:99], [NAIVE[99], "high", 1, 60], *TYPED[100:]]
    assert "row 101: 'high'" in refusal(write_xlsx(tmp_path / "day.xlsx", {"data": table}))


def test_sheets_for_the_same_times_are_pmus(tmp_path):
    path = write_xlsx(
        tmp_path / "day.xlsx", {name: [HEADER, *TYPED] for name in ("North", "South")}
    )
    pmus = [reading.columns[1].channel.pmu for reading in readers.read(path, ReadOptions("p"))]
    assert pmus == ["North", "South"]


def test_a_workbook_with_a_far_cell_is_refused_before_it_is_loaded(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    assert "over 20,000,000 cells" in refusal(tmp_path / "far.xlsx")


def test_text_under_a_workbooks_name_is_read_as_text(tmp_path):
    assert_clean(write(tmp_path, text(separator="\t"), "day.xls"))


def test_an_archive_is_read_like_a_folder_and_leaves_nothing_behind(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    members = {
        "README.txt": "About", "__MACOSX/._day.csv": b"\0\5\26\7",
        "a.csv": "time,label\n12:00,trip\n",
        "../day.csv.gz": gzip.compress(text().encode()),
    }  # fmt: skip
    assert (
        "day.zip/a.csv has no column"
        in assert_clean(write_zip(tmp_path / "day.zip", members)).notes
    )
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["day.zip", "scratch"]


def test_a_refusal_names_the_archive_and_its_member(tmp_path):
    path = write_zip(tmp_path / "day.zip", {"a.csv": text() + "2024-03-15T14:00:00Z,x,1,2\n"})
    assert refusal(path).startswith(f"{path}/a.csv, line 152")


@pytest.mark.parametrize("ending", ["gz", "zip"])
def test_an_archive_that_expands_past_the_limit_is_refused(tmp_path, monkeypatch, ending):
    monkeypatch.setattr(archives, "FREE_EXPANSION_BYTES", 2**20)
    path, zeros = tmp_path / f"bomb.{ending}", b"0" * 2**22
    write_zip(path, {"a.csv": zeros}) if ending == "zip" else path.write_bytes(gzip.compress(zeros))
    assert "over 200 times its size" in refusal(path)


def test_archives_within_archives_are_refused(tmp_path):
    packed = gzip.compress(gzip.compress(gzip.compress(text().encode())))
    assert "archives within archives" in refusal(write(tmp_path, packed, "day.gz"))


def test_a_folder_gives_each_recording_once_and_no_paperwork(tmp_path):
    names = [
        "LICENSE.txt",
        "notes.md",
        ".hidden.csv",
        "~$a.xlsx",
        "a.CSV",
        "r.cfg",
        "r.dat",
        "s.dat",
    ]
    for name in names:
        write(tmp_path, "", name)
    found = readers.listing([tmp_path, tmp_path / "a.CSV"]).files
    assert [path.name for path in found] == ["a.CSV", "r.cfg", "s.dat"]


@pytest.mark.parametrize(
    "content",
    [
        "time,label\n2024-03-15T13:00:00Z,trip\n",
        "time,event,MW\n2024-03-15 13:00:07,trip,80\n2024-03-15 13:41:30,trip,9\n"
        "2024-03-16 02:00:00,x,1\n",
        "name,latitude,longitude\nNorth,52.1,13.2\nSouth,48.3,11.5\n",
        "Some words about the data.\nAnd more of them, in a second line.\n",
    ],
    ids=["log", "log with numbers", "places", "prose"],
)
def test_a_table_without_measurements_is_told_from_a_bad_recording(tmp_path, content):
    with pytest.raises(NotARecordingError):
        read_whole(write(tmp_path, content))


def test_micro_pmu_clips_give_back_their_files_values(data):
    for path in sorted(data.glob("lbnl-sags/*/*.csv"))[::8]:
        whole, table = read_whole(path), pl.read_csv(path)
        assert whole.rate == 120 and whole.times_ns.tolist() == table.to_series(0).to_list()
        expected = table.drop(table.columns[0]).cast(pl.Float32).to_numpy().T
        np.testing.assert_array_equal(list(whole.values.values()), expected)


def test_a_four_row_export_gives_five_quantities_at_each_terminal(data):
    whole = read_whole(data / "isone-oscillation/case3.csv", start="2024-01-01")
    assert whole.rate == 30 and len(whole.pmus) == 35
    assert [(c.quantity, c.phase) for c in whole.values] == 35 * [
        (quantity, None)
        for quantity in (
            "frequency",
            "voltage_magnitude",
            "voltage_angle",
            "current_magnitude",
            "current_angle",
        )
    ]
    assert whole.of("VM", "Sub:1:Ln:1")[0] == np.float32(205276.8)
