"""Files that version 0.1.0 read rightly still give its channels, so that its sources go on."""

import hashlib

import pytest

from catalog import readers
from catalog.readers.reading import ReadOptions

#: The `digest` of each shared file, as that version read it.
RELEASED = {
    "appliances/clips/ElectricMoka/0212_1400_ElectricMoka.csv": "b5d78fe0c1fd",
    "c37118/captures/1PMU_TCP.from241.c37": "ac141a23a0f2",
    "c37118/captures/1PMU_UDP.from60.c37": "388099b69e5c",
    "c37118/captures/4in1PMU_TCP.from60.c37": "fe0cdbc1686f",
    "c37118/captures/C37.118_1PMU_TCP.pcap": "ac141a23a0f2",
    "c37118/captures/C37.118_1PMU_UDP.pcap": "388099b69e5c",
    "c37118/captures/C37.118_4in1PMU_TCP.pcap": "fe0cdbc1686f",
    "c37118/frames/data.bin": "1a6e1f4f9bcb",
    "c37118/frames/data_2pmu.bin": "7103e588793a",
    "comtrade/devices/1999-ascii-pq.cfg": "381953a404f7",
    "comtrade/devices/1999-binary-hif-sel.cfg": "af92bb526e29",
    "comtrade/samples/sample_ascii.cff": "a1fc1fc29f20",
    "comtrade/samples/sample_ascii.cfg": "a1fc1fc29f20",
    "comtrade/samples/sample_float32.cff": "efbbcae87260",
    "comtrade/samples/sample_iso8859-1.cfg": "638c4accbd89",
    "comtrade/samples/sample_iso8859-1_bin.cfg": "638c4accbd89",
    "europe-frequency/week.parquet": "a6adcad5c4c0",
    "feeder/day1.parquet": "502b974124dc",
    "feeder34/records/capbank840/e08_806.cfg": "f6eac24979c6",
    "fleet/fleet.parquet": "42a7ee06a313",
    "forced-oscillations/case1.parquet": "05a159d6a6c3",
    "grid140/day1.parquet": "0d7352a0f1bc",
    "grid39/day1.parquet": "00e771910120",
    "isone-oscillation/case3.csv": "29cc8f687d5d",
    "lbnl-sags/2017-01-10T232917/B90_raw_data.csv": "6918155dc0ea",
    "openpdc-frequency/frequency.csv": "897334afea0f",
    "power-quality/meter.parquet": "b0a78f57db50",
    "solar-plants/plants.csv.gz": "38fb7ea146ac",
    "substation/dead-bus/0f01a58b.cfg": "4cfcdabe31e6",
}


def digest(reading):
    channels = (column.channel for column in reading.columns if column.channel)
    lines = sorted(f"{c.pmu}|{c.name}|{c.quantity}|{c.phase}|{c.unit}" for c in channels)
    return hashlib.sha256("\n".join([str(reading.rate), *lines]).encode()).hexdigest()[:12]


@pytest.mark.parametrize("name", RELEASED)
def test_a_file_gives_the_same_rate_and_channels(data, name):
    (reading,) = readers.read(data / name, ReadOptions("p", start="2024-01-01T00:00:00Z"))
    assert digest(reading) == RELEASED[name]
