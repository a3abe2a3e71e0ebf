"""The errors under their public names. They are defined in `catalog.domain.errors`."""

from catalog.domain.errors import (
    InputError,
    NotFoundError,
    PmucatError,
    ServiceError,
    UnsuitedError,
)

__all__ = ["InputError", "NotFoundError", "PmucatError", "ServiceError", "UnsuitedError"]
