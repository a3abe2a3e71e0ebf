"""InfluxDB 1.x as a peer: Debian's `influxd`, on loopback ports, with its reporting off."""

import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from http.client import HTTPConnection, HTTPResponse
from pathlib import Path
from urllib.parse import urlencode

import polars as pl

from benchmarks.runner import eventually, free_port, listens, running

_CONFIGURATION = """
reporting-disabled = true
bind-address = "127.0.0.1:{rpc_port}"
[meta]
dir = "{folder}/meta"
[data]
dir = "{folder}/data"
wal-dir = "{folder}/wal"
query-log-enabled = false
cache-snapshot-write-cold-duration = "1s"
compact-full-write-cold-duration = "2s"
[monitor]
store-enabled = false
[subscriber]
enabled = false
[http]
bind-address = "127.0.0.1:{port}"
log-enabled = false
max-body-size = 0
"""
#: Its manual advises 5,000 to 10,000 lines a request.
_LINES = 5000


def is_installed() -> bool:
    return shutil.which("influxd") is not None


def line_protocol(wide: pl.DataFrame) -> list[bytes]:
    """Requests that hold a wide table as one series, with a field for each channel."""
    channels = enumerate(wide.columns[1:])
    fields = (pl.lit(f"c{n}=") + pl.nth(n + 1).cast(pl.String) for n, _ in channels)
    joined = pl.concat_str(fields, separator=",", ignore_nulls=True)
    lines = wide.select(
        pl.format("samples {} {}", joined, pl.col("time").dt.epoch("ns"))
    ).to_series()
    return ["\n".join(lines[at : at + _LINES]).encode() for at in range(0, len(lines), _LINES)]


class Influx:
    def __init__(self, folder: Path, port: int) -> None:
        self._folder, self._port = folder, port

    @contextmanager
    def _post(self, path: str, body: bytes = b"", **query: str) -> Iterator[HTTPResponse]:
        with closing(HTTPConnection("127.0.0.1", self._port)) as link:
            link.request("POST", f"{path}?{urlencode(query)}", body, {"Accept": "application/csv"})
            response = link.getresponse()
            if response.status >= 300:
                raise RuntimeError(f"InfluxDB answered {response.read()[:300]!r}")
            yield response

    def create(self, name: str) -> None:
        with self._post("/query", q=f'CREATE DATABASE "{name}"'):
            pass

    def write(self, name: str, requests: list[bytes]) -> None:
        for body in requests:
            with self._post("/write", body, db=name):
                pass

    def export(self, name: str, path: Path) -> None:
        """Everything, as a wide CSV."""
        query = {"db": name, "q": "SELECT * FROM samples", "chunked": "true"}
        with self._post("/query", **query) as response, path.open("wb") as file:
            shutil.copyfileobj(response, file, 1 << 20)

    def compacted_bytes(self, name: str) -> int:
        """Its data files, once its log is empty and each shard is down to one of them."""

        def files() -> list[Path]:
            logged = any(log.stat().st_size for log in self._folder.glob(f"wal/{name}/**/*.wal"))
            found = list(self._folder.glob(f"data/{name}/**/*.tsm*"))
            return [] if logged or len(found) > len({it.parent for it in found}) else found

        time.sleep(3)
        return sum(file.stat().st_size for file in eventually(files))


@contextmanager
def server(folder: Path) -> Iterator[Influx]:
    port, settings = free_port(), folder / "influxdb.conf"
    folder.mkdir()
    settings.write_text(_CONFIGURATION.format(folder=folder, port=port, rpc_port=free_port()))
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with running(subprocess.Popen(["influxd", "run", "-config", settings], **quiet)):
        eventually(lambda: listens(port))
        yield Influx(folder, port)
