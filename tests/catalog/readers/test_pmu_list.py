import pytest

from catalog.domain.errors import InputError
from catalog.readers import pmu_list


@pytest.mark.parametrize(
    "text",
    [
        "pmu,station,nominal_voltage,latitude,longitude\n007,Mühle,230000,42.36,-71.06\n",
        "Name;Substation;Voltage (kV);Lat;Lon\n007;Mühle;230;42,36;-71,06\n",
        'Lng,Lat,Device ID,Site,Base voltage\n71.06 W,"42°21\'36""N",007,Mühle,230 kV\n',
    ],
)
def test_a_list_is_read_however_it_is_headed(tmp_path, text):
    (path := tmp_path / "pmus.csv").write_text(text, encoding="utf-8")
    (found,) = pmu_list.read(path)
    assert (found.pmu, found.station, found.nominal_voltage) == ("007", "Mühle", 230_000)
    assert (found.latitude, found.longitude) == pytest.approx((42.36, -71.06))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\nx,1\n", "needs a header row with pmu"),
        ("pmu,kV\nA,230\nB,high\n", "line 3: 'high' is no voltage"),
        ("pmu,lat,lon\nA,1,2\nB,71 W,2\n", "no coordinate"),
        ("pmu,kV\nA,230\nA,115\n", "listed twice"),
    ],
)
def test_a_faulty_list_is_refused_with_the_cause(tmp_path, text, cause):
    (path := tmp_path / "pmus.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        pmu_list.read(path)
