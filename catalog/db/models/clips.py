"""Clips: short recordings that stand alone."""

from sqlalchemy import Index, text
from sqlalchemy.orm import Mapped, mapped_column

from catalog.db.models.base import Base, Big, SourceId


class Clip(Base):
    __tablename__ = "clips"
    __table_args__ = (
        Index("clips_by_start", "source_id", "start_frame"),
        Index("clips_by_digest", "digest"),
        Index("clips_by_span", text("int8range(start_frame, stop_frame)"), postgresql_using="gist"),
    )

    source_id: Mapped[SourceId] = mapped_column(primary_key=True)
    full_path: Mapped[str] = mapped_column(primary_key=True)
    record: Mapped[str]
    digest: Mapped[str]
    dated: Mapped[bool]
    start_frame: Mapped[Big]
    stop_frame: Mapped[Big]
    pmus: Mapped[list[str]]
