"""An event catalog for synchrophasor measurements. In a notebook, start with `pmucat.open()`."""

from os import PathLike
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pmucat.api import Catalog


def open(
    home: str | PathLike[str] | None = None,
    *,
    database_url: str | None = None,
    broker_url: str | None = None,
) -> "Catalog":
    """The catalog that the command line uses, or the one in another home or on other servers."""
    # Imported here, since every command passes through this module as it starts.
    from pmucat.api import Catalog

    return Catalog(home, database_url=database_url, broker_url=broker_url)
