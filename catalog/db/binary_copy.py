"""PostgreSQL's binary COPY format, to and from NumPy arrays."""

import io
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, cast

import numpy as np
import psycopg2
from numpy.typing import ArrayLike, NDArray
from psycopg2.extensions import cursor as Cursor  # noqa: N812 - a class
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session

from catalog.db.connection import copy
from catalog.domain.prefetch import one_ahead

_HEADER = b"PGCOPY\n\xff\r\n\x00" + bytes(8)
_TRAILER = b"\xff\xff"
_INTEGER_OID = 23
_SIZE = struct.Struct(">i")
#: PostgreSQL counts microseconds from 2000.
_EPOCH_US = 946_684_800_000_000
#: Dimensions, null flag, element type, length and lower bound.
_ARRAY_HEADER_BYTES = 20

INTEGER, BIGINT, REAL = ">i4", ">i8", ">f4"


def timestamp(ns: int) -> int:
    """A time as the BIGINT that a `timestamptz` field holds."""
    return (ns + 500) // 1000 - _EPOCH_US


def encode(count: int, fields: Sequence[tuple[str, ArrayLike]], *strings: Sequence[bytes]) -> bytes:
    """`count` rows of typed scalars, followed by columns of varying length such as `bytea`."""
    layout = [("fields", ">i2")]
    for index, (kind, _) in enumerate(fields):
        layout += [(f"size{index}", INTEGER), (f"value{index}", kind)]
    rows = np.empty(count, np.dtype(layout))
    rows["fields"] = len(fields) + len(strings)
    for index, (kind, value) in enumerate(fields):
        rows[f"size{index}"] = np.dtype(kind).itemsize
        rows[f"value{index}"] = value
    if not strings:
        return rows.tobytes()
    pieces = []
    for scalars, *rest in zip(rows.view(f"V{rows.itemsize}").tolist(), *strings, strict=True):
        pieces.append(scalars)
        for string in rest:
            pieces += _SIZE.pack(len(string)), string
    return b"".join(pieces)


def integer_array(numbers: NDArray[np.int64]) -> bytes:
    """A field of type `integer[]`."""
    cells = np.column_stack([np.full(len(numbers), 4), numbers]).astype(INTEGER)
    return struct.pack(">5i", 1, 0, _INTEGER_OID, len(numbers), 1) + cells.tobytes()


def array_text(items: Iterable[int | str]) -> str:
    """Numbers or bare words as an array parameter. Thousands are parsed far sooner this way."""
    return "{" + ",".join(map(str, items)) + "}"


def integer(field: memoryview) -> int:
    """The value of an `integer` or `bigint` field."""
    return int.from_bytes(field, signed=True)


def integers(field: memoryview) -> NDArray[np.int64]:
    """The values of an `integer[]` field without nulls."""
    return np.frombuffer(field[_ARRAY_HEADER_BYTES:], INTEGER)[1::2].astype(np.int64)


def reals(field: memoryview) -> NDArray[np.float32]:
    """The values of a `real[]` field without nulls."""
    return np.frombuffer(field[_ARRAY_HEADER_BYTES:], REAL)[1::2].astype(np.float32)


class _Pieces:
    """The file that psycopg2 reads."""

    def __init__(self, pieces: Iterable[bytes]) -> None:
        self._pieces = (
            piece for part in ([_HEADER], pieces, [_TRAILER]) for piece in part if piece
        )

    def read(self, _size: int = -1, /) -> bytes:
        return next(self._pieces, b"")

    readline = read


def _copy(db: Session, statement: str, parameters: Mapping[str, object], file: Any) -> None:
    """Run COPY in the session's transaction, failing as any other statement of it would."""
    connection = db.connection()
    try:
        with cast(Cursor, connection.connection.cursor()) as cursor:
            copy(cursor, cursor.mogrify(statement, parameters), file)
    except psycopg2.Error as error:
        lost = isinstance(error, psycopg2.OperationalError | psycopg2.InterfaceError)
        lost = lost or error.pgcode is None
        if lost:
            connection.invalidate()
        cause = psycopg2.OperationalError(str(error)) if lost else error
        raise DBAPIError.instance(
            statement, None, cause, psycopg2.Error, connection_invalidated=lost
        ) from error


def write(db: Session, table_and_columns: str, pieces: Iterable[bytes]) -> None:
    """Each of the pieces is made while the server takes the one before."""
    with one_ahead(pieces) as ahead:
        _copy(db, f"COPY {table_and_columns} FROM STDIN (FORMAT binary)", {}, _Pieces(ahead))


def read(db: Session, query: str, parameters: Mapping[str, object]) -> Iterator[list[memoryview]]:
    """Each row's fields, as the server sends them. A null is an empty field."""
    buffer = io.BytesIO()
    _copy(db, f"COPY ({query}) TO STDOUT (FORMAT binary)", parameters, buffer)
    data, position = buffer.getbuffer(), len(_HEADER)
    count = integer(data[position : position + 2])
    while position < len(data) - len(_TRAILER):
        position += 2
        fields = []
        for _ in range(count):
            start = position + _SIZE.size
            position = start + max(_SIZE.unpack_from(data, position)[0], 0)
            fields.append(data[start:position])
        yield fields
