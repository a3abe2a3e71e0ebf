"""Makes the next item while the last one is in use."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

_Item = TypeVar("_Item")


@contextmanager
def one_ahead(items: Iterable[_Item]) -> Iterator[Iterator[_Item]]:
    """The same items, none of them None, made on a thread that has ended when this is left."""
    source = iter(items)
    with ThreadPoolExecutor(1) as maker:

        def made() -> Iterator[_Item]:
            coming = maker.submit(next, source, None)
            while (item := coming.result()) is not None:
                coming = maker.submit(next, source, None)
                yield item

        yield made()
