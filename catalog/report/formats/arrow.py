"""A query's rows as Arrow batches, typed by PostgreSQL and not by the values that come first."""

from collections.abc import Iterator
from datetime import UTC, tzinfo

import pyarrow as pa

from catalog.report.formats.text_formats import scalar
from catalog.report.query import Answer

TIMESTAMPTZ = 1184
_TIME = pa.timestamp("us", "UTC")
#: By PostgreSQL's type id: the type, and the id of an array of it.
_TYPES = {
    16: (pa.bool_(), 1000),
    20: (pa.int64(), 1016),
    21: (pa.int16(), 1005),
    23: (pa.int32(), 1007),
    25: (pa.string(), 1009),
    700: (pa.float32(), 1021),
    701: (pa.float64(), 1022),
    1082: (pa.date32(), 1182),
    1114: (pa.timestamp("us"), 1115),
    TIMESTAMPTZ: (_TIME, 1185),
    1186: (pa.duration("us"), 1187),
}
_NATIVE = {oid: kind for oid, (kind, _) in _TYPES.items()} | {
    array: pa.list_(kind) for kind, array in _TYPES.values()
}
_NUMERIC = 1700


def schema(answer: Answer, zone: tzinfo = UTC) -> pa.Schema:
    """A `numeric` becomes a float, and any type without a match becomes text."""
    known = _NATIVE | {TIMESTAMPTZ: pa.timestamp("us", zone)}
    kinds = (known.get(t, pa.float64() if t == _NUMERIC else pa.string()) for t in answer.types)
    return pa.schema(zip(answer.columns, kinds, strict=True))


def batches(answer: Answer, zone: tzinfo = UTC) -> Iterator[pa.RecordBatch]:
    fields = schema(answer, zone)
    for page in filter(None, answer.pages):
        arrays = []
        for values, oid, kind in zip(
            zip(*page, strict=True), answer.types, fields.types, strict=True
        ):
            if oid not in _NATIVE:
                convert = float if oid == _NUMERIC else _text
                values = tuple(None if value is None else convert(value) for value in values)
            arrays.append(pa.array(values, kind))
        yield pa.record_batch(arrays, schema=fields)


def _text(value: object) -> str:
    return str(scalar(value))
