"""The declarative base, and the column types that every model shares."""

from datetime import datetime
from typing import Annotated, Any, ClassVar

from sqlalchemy import REAL, BigInteger, DateTime, Double, ForeignKey, Identity, Text, func
from sqlalchemy.dialects.postgresql import ARRAY, JSONB
from sqlalchemy.orm import DeclarativeBase, mapped_column

#: The largest id that the database can hold.
LARGEST_ID = 2**63 - 1

Big = Annotated[int, mapped_column(BigInteger)]
Real = Annotated[float, mapped_column(REAL)]
Key = Annotated[int, mapped_column(BigInteger, Identity(), primary_key=True)]
Now = Annotated[datetime, mapped_column(server_default=func.now())]
SourceId = Annotated[int, mapped_column(ForeignKey("sources.source_id", ondelete="CASCADE"))]
EventId = Annotated[
    int, mapped_column(BigInteger, ForeignKey("events.event_id", ondelete="CASCADE"))
]


class Base(DeclarativeBase):
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        str: Text,
        float: Double,
        datetime: DateTime(timezone=True),
        list[str]: ARRAY(Text),
        list[float]: ARRAY(REAL),
        dict[str, Any]: JSONB,
    }
