"""The errors that a user can cure. Each message names the cause and the cure."""


class PmucatError(Exception):
    """The root of every error that is shown as one message, with no traceback."""


class InputError(PmucatError):
    """A file, stream or option that cannot be taken as it is."""


class NotFoundError(PmucatError):
    """A source, event, cluster or version that the catalog does not hold."""

    @classmethod
    def source(cls, name: str, known: list[str]) -> "NotFoundError":
        cure = (
            f"The catalog holds: {', '.join(known)}." if known else "Add one with `pmucat ingest`."
        )
        return cls(f"There is no source named {name!r}. {cure}")

    @classmethod
    def event(cls, event_id: int) -> "NotFoundError":
        return cls(f"There is no event {event_id}. `pmucat events` lists them.")


class ServiceError(PmucatError):
    """The database, the broker or a worker is away or unfit."""


class UnsuitedError(PmucatError):
    """A method does not fit a source: too few channels, too short, untrained."""
