import numpy as np
import pytest

from catalog.readers.limits import LONGEST_LINE_BYTES, MOST_COLUMNS
from tests.catalog.readers.tables.clean import (
    HEADER,
    VALUES,
    assert_clean,
    refusal,
    rows,
    text,
    write,
)
from tests.catalog.readers.whole import read_whole

ROWS = rows()
COMMAS = rows(number=lambda value: f"{value:.4f}".replace(".", ","))
GROUPED = rows(number="{:,.4f}".format)
UNITS = ["", "V", "deg", "Hz"]


def quoted(table):
    return [[f'"{cell}"' for cell in row] for row in table]


def swapped(table, marks):
    return [[row[0], *(cell.translate(marks) for cell in row[1:])] for row in table]


def with_cell(cell, row=7, column=1):
    changed = [list(cells) for cells in ROWS]
    changed[row][column] = cell
    return [HEADER, *changed]


SPELLINGS = {
    "utf-8 with a mark": text().encode("utf-8-sig"),
    "utf-16": text(separator="\t", end="\r\n").encode("utf-16"),
    "utf-16 without a mark": text().encode("utf-16-be"),
    "utf-32": text().encode("utf-32"),
    "cp1252": text([["time", "va_m", "va_a [°]", "f"], *ROWS]).encode("cp1252"),
    "a title in another code page": ("Подстанция\n" + text()).encode("cp1251"),
    "windows line ends": text(end="\r\n"),
    "doubled returns": text(end="\r\r\n"),
    "old mac line ends": text(end="\r"),
    "no last line end": text().rstrip(),
    "semicolons": text(separator=";"),
    "bars": text(separator="|"),
    "spaces after commas": text(separator=", "),
    "spaces around commas": text(separator=" , "),
    "aligned with spaces": text(separator="   "),
    "numpy's header": "# " + text(separator=" "),
    "names in single quotes": "time 'N vm' 'N va' 'N f'\n" + text(ROWS, " "),
    "a declared separator": "sep=;\n" + text(separator=";"),
    "a separator at each end": text(end=",\n"),
    "a separator after values only": text([HEADER]) + text(ROWS, end=",\n"),
    "quotes": text(quoted([HEADER, *ROWS])),
    "decimal commas": text([HEADER, *COMMAS], ";"),
    "decimal commas between tabs": text([HEADER, *COMMAS], "\t"),
    "decimal commas in quotes": text(quoted([HEADER, *COMMAS])),
    "thousands commas": text(quoted([HEADER, *GROUPED])),
    "thousands points": text([HEADER, *swapped(GROUPED, str.maketrans(",.", ".,"))], ";"),
    "thousands spaces": text([HEADER, *swapped(GROUPED, str.maketrans(",.", "\xa0,"))], ";"),
    "typeset minus signs": text([HEADER, *swapped(ROWS, {ord("-"): "\u2212"})]),
    "exponents": text([HEADER, *rows(number="{:+.9E}".format)]),
    "a title": "Export, north feeder\n\n" + text(),
    "a padded title": "North feeder,,,\n" + text(),
    "details": "Station:,North\nRate,30\nExported,2024-03-16 08:00\n" + text(),
    "comments": "# made by a logger, v2\n# 2024-03-16\n" + text(),
    "empty rows": text([HEADER, [], *ROWS[:9], [], ["", "", "", ""], ["  "], *ROWS[9:], []]),
    "empty columns": text([["", row[0], "", *row[1:]] for row in [HEADER, *ROWS]]),
    "a footer": text() + "\nEnd of export 2024\n",
    "totals": text([HEADER, *ROWS, ["Total", 1, 2, 3]]),
    "a row of units": text([HEADER, UNITS, *ROWS]),
    "a row of unknown units": text([HEADER, ["", "cnt", "-", "-"], *ROWS]),
    "names over terms": text([["", "N", "", ""], ["Time", "VM", "VA", "F"], UNITS, *ROWS]),
    "words over words": text(
        [["Time", "Voltage", "", "Frequency"], ["", "Magnitude", "Angle", ""], *ROWS]
    ),
    "jsis": text(
        [
            ["Time", "N.VPM", "N.VPA", "N.frq"],
            ["T", "VPM", "VPA", "F"],
            ["s", "V", "DEG", "Hz"],
            ["Time", "Bus voltage", "Bus voltage", "Bus frequency"],
            *ROWS,
        ]
    ),
    "pandas levels": text([["pmu", *"NNN"], ["signal", *HEADER[1:]], ["time", "", "", ""], *ROWS]),
    "a pandas index": text([["", *HEADER], *([at, *row] for at, row in enumerate(ROWS))]),
    "r's row numbers": text([HEADER, *([at, *row] for at, row in enumerate(ROWS))]),
    "time last": text([row[::-1] for row in [HEADER, *ROWS]]),
    "remarks over two lines": text([[*HEADER, "note"], *([*row, '"a,\nb"'] for row in ROWS)]),
    "joined files": text([HEADER, *ROWS[:80], HEADER, *ROWS[60:]]),
    "newest first": text([HEADER, *ROWS[::-1]]),
    "shuffled": text([HEADER, *np.random.default_rng(1).permutation(ROWS).tolist()]),
    "every row twice": text([HEADER, *(row for row in ROWS for _ in range(2))]),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_another_spelling_gives_the_clean_samples(tmp_path, spelling):
    assert_clean(write(tmp_path, SPELLINGS[spelling]))


@pytest.mark.parametrize(
    "spelling", ["utf-16", "windows line ends", "old mac line ends", "remarks over two lines"]
)
def test_rows_survive_the_edges_between_blocks(tmp_path, small_blocks, spelling):
    assert_clean(write(tmp_path, SPELLINGS[spelling]))


@pytest.mark.parametrize("spelling", ["names over terms", "jsis", "pandas levels"])
def test_header_rows_name_the_pmu(tmp_path, spelling):
    assert read_whole(write(tmp_path, SPELLINGS[spelling])).pmus == ["N"]


@pytest.mark.parametrize("spelling", ["a title", "a padded title", "details", "a row of units"])
def test_titles_and_units_are_no_part_of_a_name(tmp_path, spelling):
    whole = read_whole(write(tmp_path, SPELLINGS[spelling]))
    assert [(c.pmu, c.name) for c in whole.values] == [("unnamed", name) for name in HEADER[1:]]


@pytest.mark.parametrize(
    "word",
    ["", " ", "NaN", "nan", "-nan(ind)", "N/A", "#N/A", "n.a.", "NULL", "None", "-", "?", "inf",
     "-Infinity", "1.#QNAN", "#DIV/0!", "No Data", "Bad Input", "MISSING", "<NA>", "\\N"],
)  # fmt: skip
def test_a_word_for_no_value_is_a_missing_sample(tmp_path, word):
    found = read_whole(write(tmp_path, with_cell(word))).of("va_m")
    assert np.flatnonzero(~np.isfinite(found)).tolist() == [7]
    np.testing.assert_allclose(np.delete(found, 7), np.delete(VALUES[0], 7))


@pytest.mark.parametrize("cell", ["about 7200", "7200 V", "7.2.0", '"7,2"', "(7200)"])
@pytest.mark.parametrize("row", [0, 140])
def test_other_text_in_a_signal_is_refused_with_its_line(tmp_path, small_blocks, cell, row):
    message = refusal(write(tmp_path, with_cell(cell, row)))
    assert f"line {row + 2}:" in message and cell.strip('"') in message and "va_m" in message


def test_text_in_a_column_that_is_no_signal_is_reported(tmp_path):
    table = [
        [*HEADER, "extra"],
        *([*row, "see log" if at == 5 else 2.5] for at, row in enumerate(ROWS)),
    ]
    assert "line 7: 'see log' in 'extra'" in assert_clean(write(tmp_path, table)).notes


def test_commas_that_could_mark_thousands_need_the_decimal_flag(tmp_path):
    path = write(tmp_path, text([["time", "va_m"], *([row[0], "7,200"] for row in ROWS)], "\t"))
    assert "--decimal" in refusal(path)
    assert read_whole(path, decimal=",").of("va_m")[0] == np.float32(7.2)
    assert read_whole(path, decimal=".").of("va_m")[0] == 7200


def test_names_in_an_unnamed_code_page_need_the_encoding_flag(tmp_path):
    path = write(tmp_path, text([["time", "Север.f"], *(r[::3] for r in ROWS)]).encode("cp1251"))
    assert "--encoding" in refusal(path)
    assert read_whole(path, encoding="cp1251").pmus == ["Север"]
    assert "unknown" in refusal(path, encoding="rot13")


def test_repeated_and_blank_names_stay_apart(tmp_path):
    table = [["time", "f", "f", ""], *([row[0], row[3], 59.9, 4.5] for row in ROWS)]
    whole = read_whole(write(tmp_path, table))
    firsts = {channel.name: values[0] for channel, values in whole.values.items()}
    assert firsts == pytest.approx({"f": VALUES[2, 0], "f (2)": 59.9, "column 4": 4.5})


@pytest.mark.parametrize("row", [ROWS[70][:3], [*ROWS[70], "1.5"]], ids=["short", "long"])
def test_a_row_of_another_length_is_refused_with_its_line(tmp_path, row):
    assert "line 72 has" in refusal(write(tmp_path, [HEADER, *ROWS[:70], row, *ROWS[71:]]))


def test_a_short_row_is_not_hidden_by_a_long_one(tmp_path):
    table = [HEADER, *ROWS[:70], ROWS[70][:3], [*ROWS[71], "1.5"], *ROWS[72:]]
    assert "line 72 has 3 cells" in refusal(write(tmp_path, table))


def test_decimal_commas_between_commas_are_refused(tmp_path):
    assert "unquoted separator" in refusal(write(tmp_path, [HEADER, *COMMAS]))


@pytest.mark.parametrize("lost", [2, 6, 9, 12, 30])
def test_a_file_cut_within_its_last_line_is_refused(tmp_path, lost):
    assert "line 151" in refusal(write(tmp_path, text()[:-lost]))


def test_a_quote_that_swallows_rows_is_refused(tmp_path):
    table = [
        [*HEADER, "note"],
        *([*row, '"open' if at == 140 else "x"] for at, row in enumerate(ROWS)),
    ]
    assert "line 142 opens a quote" in refusal(write(tmp_path, table))


def test_a_second_table_with_other_columns_is_refused(tmp_path):
    table = [HEADER, *ROWS[:80], ["time", "ia_m", "ia_a", "f"], *ROWS[80:]]
    assert "line 82 starts a table with other columns" in refusal(write(tmp_path, table))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no rows"),
        (text([HEADER]), "no rows"),
        (bytes(range(256)) * 9, "not text"),
        ("time,f\n" + "1" * (LONGEST_LINE_BYTES + 1), "a line of over 4 MB"),
        ("1," * (MOST_COLUMNS + 1), "over 20,000 columns"),
        (text([["time", "f" * 501], *(row[:2] for row in ROWS)]), "over 500 characters"),
    ],
    ids=["empty", "header only", "binary", "long line", "wide", "long name"],
)
def test_what_is_no_table_or_is_past_a_limit_is_refused(tmp_path, content, cause):
    assert cause in refusal(write(tmp_path, content))
