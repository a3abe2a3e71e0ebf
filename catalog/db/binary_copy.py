"""PostgreSQL's binary COPY format, to and from NumPy arrays."""

import io
import struct
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

import numpy as np
import psycopg2
from numpy.typing import ArrayLike, NDArray
from psycopg2.extensions import cursor as Cursor  # noqa: N812 - a class
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session

from catalog.domain.prefetch import one_ahead

_HEADER = b"PGCOPY\n\xff\r\n\x00" + bytes(8)
_TRAILER = b"\xff\xff"
_REAL_OID = 700
#: PostgreSQL counts microseconds from 2000.
_EPOCH_US = 946_684_800_000_000
_CELL = np.dtype([("size", ">i4"), ("value", ">f4")])
#: Dimensions, null flag, element type, length and lower bound.
_ARRAY_HEADER_BYTES = 20
#: The array {1, 2} as a little-endian server stores it: that header, and the bare values.
_STORED_PROBE = struct.pack("<5i2f", 1, 0, _REAL_OID, 2, 1, 1, 2)

INTEGER, BIGINT, REAL = ">i4", ">i8", ">f4"


def timestamp(ns: int) -> int:
    """A time as the BIGINT that a `timestamptz` field holds."""
    return (ns + 500) // 1000 - _EPOCH_US


def encode(
    count: int, fields: Sequence[tuple[str, ArrayLike]], reals: NDArray[np.float32] | None = None
) -> bytes:
    """`count` rows of typed scalars, then a `real[]` from each row of `reals`, if given."""
    layout: list[tuple[Any, ...]] = [("fields", ">i2")]
    for index, (kind, _) in enumerate(fields):
        layout += [(f"size{index}", INTEGER), (f"value{index}", kind)]
    if reals is not None:
        layout += [("array", INTEGER, 6), ("cells", _CELL, (reals.shape[1],))]
    rows = np.empty(count, np.dtype(layout))
    rows["fields"] = len(fields) + (reals is not None)
    for index, (kind, value) in enumerate(fields):
        rows[f"size{index}"] = np.dtype(kind).itemsize
        rows[f"value{index}"] = value
    if reals is not None:
        length = reals.shape[1]
        rows["array"] = (_ARRAY_HEADER_BYTES + length * _CELL.itemsize, 1, 0, _REAL_OID, length, 1)
        rows["cells"]["size"] = 4
        rows["cells"]["value"] = reals
    return rows.tobytes()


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
            cursor.copy_expert(cursor.mogrify(statement, parameters), file)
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


def read_arrays(
    db: Session, query: str, parameters: Mapping[str, object]
) -> Iterable[tuple[int, int, NDArray[np.float32]]]:
    """The rows of a query that selects an integer, a bigint and a `real[]` without nulls."""
    if as_stored := _has_stored_bytes(db):
        query = f"SELECT a, b, stored_bytes(reals) FROM ({query}) AS found (a, b, reals)"
    buffer = io.BytesIO()
    _copy(db, f"COPY ({query}) TO STDOUT (FORMAT binary)", parameters, buffer)
    data, head = buffer.getbuffer(), struct.Struct(">2x4xi4xqi")
    position = len(_HEADER)
    while position < len(data) - len(_TRAILER):
        first, second, size = head.unpack_from(data, position)
        position += head.size
        cells = data[position + _ARRAY_HEADER_BYTES : position + size]
        reals = np.frombuffer(cells, "<f4") if as_stored else np.frombuffer(cells, _CELL)["value"]
        yield first, second, reals
        position += size


def _has_stored_bytes(db: Session) -> bool:
    """Whether the server can hand over an array whole, in the layout that is expected.

    Sent value by value, the samples cost it a quarter of all the work of an analysis. Only a
    superuser can make the function, so no migration does.
    """
    known = db.connection().info
    if "stored_bytes" not in known:
        exists = db.scalar(text("SELECT to_regprocedure('stored_bytes(real[])')"))
        probe = exists and db.scalar(text("SELECT stored_bytes('{1,2}'::real[])"))
        known["stored_bytes"] = bytes(probe or b"") == _STORED_PROBE
    return bool(known["stored_bytes"])
