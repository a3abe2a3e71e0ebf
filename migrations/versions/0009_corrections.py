"""Added, dismissed and provisional events, notes, and views that follow `report.events`."""

from migrations.sql import run_beside

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    run_beside(__file__)
