"""Categories, clusters, measures and labels."""

from pathlib import Path

from migrations.sql import run_beside

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    run_beside(__file__)
    run_beside(str(Path(__file__).with_stem("0004_clusters_comments")))
