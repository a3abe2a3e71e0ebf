"""An event catalog for synchrophasor measurements. In a notebook, start with `pmucat.open()`."""

from os import PathLike
from typing import TYPE_CHECKING

from pmucat import own_packages

if TYPE_CHECKING:
    from catalog.errors import InputError, NotFoundError, PmucatError, ServiceError
    from pmucat.api import Catalog

__all__ = ["InputError", "NotFoundError", "PmucatError", "ServiceError", "open"]


def open(
    home: str | PathLike[str] | None = None,
    *,
    database_url: str | None = None,
    broker_url: str | None = None,
) -> "Catalog":
    """The catalog that the command line uses, or the one in another home or on other servers."""
    own_packages.load()
    # Imported here, since every command passes through this module as it starts.
    from pmucat.api import Catalog

    return Catalog(home, database_url=database_url, broker_url=broker_url)


if not TYPE_CHECKING:

    def __getattr__(name: str) -> type[Exception]:
        """The errors are imported when they are first used, as the API is."""
        if name not in __all__:
            raise AttributeError(f"module 'pmucat' has no attribute {name!r}")
        own_packages.load()
        from catalog import errors

        return getattr(errors, name)
