from datetime import timedelta, timezone
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import polars as pl
import pyarrow as pa
import pytest

from catalog.domain.errors import InputError
from catalog.domain.vocabulary import Quantity
from catalog.readers.frames import read_frame
from catalog.readers.reading import ReadOptions
from tests.catalog.readers.tables.clean import (
    FRAMES,
    HEADER,
    START_NS,
    VALUES,
    assert_same,
    moments,
)
from tests.catalog.readers.whole import whole_of
from tests.support.requirements import require

COLUMNS = dict(zip(HEADER[1:], VALUES, strict=True))
PHASOR = VALUES[0] * np.exp(1j * np.radians(VALUES[1]))


@pytest.fixture
def pd():
    require(find_spec("pandas"), "pandas is not installed: pip install pandas")
    return import_module("pandas")


@pytest.fixture
def frame(pd):
    return pd.DataFrame(COLUMNS, index=pd.DatetimeIndex(moments()))


def read(data, **options):
    return whole_of(read_frame(data, ReadOptions("p", start="2024-03-15T13:00Z", **options)))


@pytest.mark.parametrize("kind", [dict, pl.DataFrame, pl.LazyFrame, pa.table])
def test_a_data_frame_is_read_like_a_file(kind):
    reading = read_frame(kind({"time": moments(), **COLUMNS}), ReadOptions("p"))
    (batch,) = reading.batches
    assert reading.rate == 30 and batch.times_ns[0] == START_NS
    np.testing.assert_array_equal(batch.values, VALUES.astype(np.float32))


FORMS = {
    "times as the index": lambda frame: frame,
    "times as a column": lambda frame: frame.rename_axis("time").reset_index(),
    "times as both": lambda frame: frame.rename_axis("time").assign(time=frame.index),
    "a named zone": lambda frame: frame.tz_convert("America/Chicago"),
    "an offset": lambda frame: frame.tz_convert(timezone(timedelta(hours=5.5))),
    "periods": lambda frame: frame.tz_localize(None).to_period("us"),
    "elapsed times": lambda frame: frame.set_axis(frame.index - frame.index[0]),
    "elapsed seconds": lambda frame: frame.set_axis(np.arange(FRAMES) / 30),
    "nullable types": lambda frame: frame.convert_dtypes(),
    "complex numbers": lambda frame: frame[["f"]].assign(VA=PHASOR),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_pandas_frame_gives_the_clean_samples(frame, form):
    assert_same(read(FORMS[form](frame)))


@pytest.mark.parametrize("axis", ["index", "columns"])
def test_joined_frames_are_pmus(pd, frame, axis):
    whole = read(pd.concat({"N": frame, "S": 2 * frame}, axis=axis))
    assert whole.pmus == ["N", "S"]
    np.testing.assert_array_equal(whole.of("va_m", "S"), np.float32(2 * VALUES[0]))


def test_a_word_among_numbers_is_judged_as_in_a_file(frame):
    mixed = frame.astype(object)
    mixed.iloc[3], mixed.iloc[4] = "Bad Input", None
    assert_same(read(mixed), without=[3, 4])
    mixed.iloc[5, 0] = "high"
    with pytest.raises(InputError, match="row 6: 'high' in 'va_m'"):
        read(mixed)


def test_a_series_is_a_channel_and_namesakes_stay_apart(frame):
    unnamed = read(frame["f"].rename(None), quantity=Quantity.FREQUENCY)
    np.testing.assert_array_equal(unnamed.of("frequency", "p"), np.float32(VALUES[2]))
    assert [channel.name for channel in read(frame[["f", "f"]]).values] == ["f", "f (2)"]
