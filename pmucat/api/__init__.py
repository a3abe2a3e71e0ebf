"""The catalog for notebooks. Tables are polars data frames; `.to_pandas()` converts them."""

from pmucat.api.alerting import Alerting
from pmucat.api.correcting import Correcting
from pmucat.api.operating import IngestOptions, Operating

__all__ = ["Catalog", "IngestOptions"]


class Catalog(Operating, Correcting, Alerting):
    """What `pmucat.open()` gives. Methods raise `pmucat.PmucatError` for what a user can cure."""
