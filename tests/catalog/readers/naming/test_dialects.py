"""Made-up files in the forms that other programs write."""

import pytest

from tests.catalog.readers.tables.clean import START, assert_clean, rows, text, write
from tests.catalog.readers.whole import read_whole

ELAPSED = rows(lambda moment: f"{(moment - START).total_seconds():.6f}")
ANCHOR = {"start": "2024-03-15T13:00Z"}


@pytest.mark.parametrize(
    ("label", "phase"), [("Bus 1 +SV", "positive"), ("Line VB", "B"), ("Bus 500 kV", None)]
)
def test_connection_testers_labels_are_free_text_and_its_status_is_hexadecimal(
    tmp_path, label, phase
):
    phasor = [f"Big Sub Voltage0 {part} {label}" for part in ("Magnitude", "Angle")]
    table = [[*row, {7: "8000", 9: "800"}.get(at, "0")] for at, row in enumerate(rows())]
    header = ["Timestamp", *phasor, "Big Sub Frequency", "Big Sub Status"]
    whole = assert_clean(write(tmp_path, [header, *table]))
    assert whole.pmus == ["Big Sub"] and next(iter(whole.values)).phase == phase
    assert whole.of("Status")[7:10].tolist() == [0x8000, 0, 0x800]


@pytest.mark.parametrize("frequency", [lambda hz: hz / 60 - 1, float], ids=["as written", "in Hz"])
def test_psse_gives_frequency_as_a_deviation_in_per_unit(tmp_path, frequency):
    header = ["Time(s)", *(f"{kind} 101 [NUC-A 21.600]" for kind in ("VOLT", "ANGL", "FREQ"))]
    table = [[*row[:3], frequency(float(row[3])), 35.5] for row in ELAPSED]
    path = write(tmp_path, [[*header, "ANGL 101[NUC-A 21.600]1"], *table])
    assert assert_clean(path, **ANCHOR).pmus[0] == "NUC-A 21.600"


@pytest.mark.parametrize(
    "names",
    [
        ["b:tnow in s", "m:U1 in V", "m:phiu1 in deg", "m:fehz in Hz"],
        [
            "Time in s",
            "Line-Line Voltage, Magnitude in V",
            "Voltage, Angle/Terminal i in deg",
            "Electrical Frequency in Hz",
        ],
    ],
    ids=["variables", "descriptions"],
)
def test_powerfactorys_elements_are_pmus(tmp_path, names):
    header = [["All calculations", *["Bus 01"] * 3], [f'"{name}"' for name in names]]
    path = write(tmp_path, text(header, ";") + text(ELAPSED, ";").replace(".", ","))
    assert assert_clean(path, **ANCHOR).pmus == ["Bus 01"]


def test_a_rotors_angle_is_not_a_voltages(tmp_path):
    header = [["Results", "G1", "G1", "G1"], ["b:tnow in s", "s:ut in V", "c:firot in deg", "f"]]
    whole = read_whole(write(tmp_path, [*header, *ELAPSED]), **ANCHOR)
    assert whole.channel("c:firot").quantity == "other"
