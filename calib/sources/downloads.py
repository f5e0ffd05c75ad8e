"""Finding a publisher's file: in CALIB_DATA, then in the cache, then on the network."""

import hashlib
import logging
import os
import tempfile
import time
from collections import deque
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from urllib.parse import unquote, urlsplit

import platformdirs
import requests
from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn

from calib.errors import InputError
from calib.files import safe_file_name
from calib.sources import size_limits
from calib.sources.size_limits import refuse_above
from calib.sources.unpacking import check_text, checksum, is_packed, is_workbook, open_text

TIMEOUT_SECONDS = 20.0
RETRY_PAUSES_SECONDS = (0.5, 2.0)
_PASSING_STATUSES = (408, 425, 429, 500, 502, 503, 504)

log = logging.getLogger("calib")


@dataclass(frozen=True)
class Remote:
    """A file on the web. `sha256` pins its content; `mirror` is tried if the address fails."""

    url: str
    sha256: str = ""
    mirror: "Remote | None" = None

    @property
    def file_name(self) -> str:
        """The publisher's name for the file, made safe to join to a folder."""
        name = PurePosixPath(unquote(urlsplit(self.url).path)).name
        return ".".join(safe_file_name(part) for part in name.rsplit(".", 2))

    @property
    def address(self) -> str:
        """The URL without a password or a query, either of which may be a secret."""
        parts = urlsplit(self.url)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


class _DownloadError(Exception):
    def __init__(self, reason: str, *, may_pass: bool) -> None:
        super().__init__(reason)
        self.may_pass = may_pass


def cache_folder() -> Path:
    return Path(os.environ.get("CALIB_CACHE") or platformdirs.user_cache_dir("calib"))


def find_local(remote: Remote) -> Path | None:
    """The copy in CALIB_DATA or the cache, if there is one. Never touches the network."""
    return _supplied(remote) or _cached(remote)


def fetch(remote: Remote, *, refresh: bool = False) -> Path:
    """A local copy of the file, downloaded if there is none or `refresh` is set."""
    if supplied := _supplied(remote):
        if refresh:
            log.warning("%s comes from CALIB_DATA, which --refresh leaves alone.", supplied.name)
        if remote.sha256 and checksum(supplied) != remote.sha256:
            log.warning("%s in CALIB_DATA differs from the pinned file.", supplied.name)
        return supplied
    if not refresh and (cached := _cached(remote)):
        return cached

    target = _cache_path(remote)
    by_hand = (
        f"download {remote.address} yourself and save it as {remote.file_name} in "
        f"{target.parent}, or in a folder named by CALIB_DATA."
    )
    if os.environ.get("CALIB_OFFLINE", "") not in ("", "0"):
        if refresh:
            raise InputError("--refresh needs the network. Drop it, or unset CALIB_OFFLINE.")
        state = "does not match its checksum" if target.is_file() else "is not on this machine"
        raise InputError(
            f"{remote.file_name} {state}, and CALIB_OFFLINE forbids the network. "
            f"Unset it, or {by_hand}"
        )
    try:
        _download_with_retries(remote, target)
    except _DownloadError as error:
        raise InputError(
            f"Cannot download {remote.file_name}: {error}. Check the address and your "
            f"connection, or {by_hand}"
        ) from error
    except OSError as error:
        raise InputError(
            f"Cannot write to the cache in {target.parent}: {error.strerror}. "
            "Point CALIB_CACHE at a folder that you can write to."
        ) from error
    return target


def _supplied(remote: Remote) -> Path | None:
    folder = os.environ.get("CALIB_DATA")
    return path if folder and (path := Path(folder) / remote.file_name).is_file() else None


def _cache_path(remote: Remote) -> Path:
    # A folder for each address, because many addresses end in the same "data.csv".
    return cache_folder() / hashlib.sha256(remote.url.encode()).hexdigest()[:12] / remote.file_name


def _cached(remote: Remote) -> Path | None:
    path = _cache_path(remote)
    intact = path.is_file() and (not remote.sha256 or checksum(path) == remote.sha256)
    return path if intact else None


def _download_with_retries(remote: Remote, target: Path) -> None:
    pauses = list(RETRY_PAUSES_SECONDS)
    while True:
        try:
            return _download(remote, target)
        except _DownloadError as error:
            if error.may_pass and pauses:
                log.info("Download of %s failed (%s); trying again.", remote.file_name, error)
                time.sleep(pauses.pop(0))
            elif remote.mirror:
                log.info("Download of %s failed (%s); trying a mirror.", remote.file_name, error)
                return _download_with_retries(remote.mirror, target)
            else:
                raise


def _download(remote: Remote, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=target.parent) as folder:
        partial = Path(folder) / target.name
        states_its_end = _receive(remote, partial)
        _verify(remote, partial, states_its_end=states_its_end)
        partial.replace(target)


def _receive(remote: Remote, path: Path) -> bool:
    """Save the answer, and say whether the server marked where it ends."""
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), DownloadColumn())
    try:
        with requests.get(remote.url, stream=True, timeout=TIMEOUT_SECONDS) as response:
            if response.status_code != requests.codes.ok:
                raise _DownloadError(
                    f"the server answered {response.status_code}",
                    may_pass=response.status_code in _PASSING_STATUSES,
                )
            length = response.headers.get("Content-Length", "")
            size = int(length) if length.isdecimal() else None
            refuse_above(size_limits.FILE_BYTES, size or 0, "bytes", remote.file_name)
            with path.open("wb") as stream, Progress(*columns, console=console) as progress:
                task = progress.add_task(f"Downloading {remote.file_name}", total=size)
                for block in response.iter_content(1 << 16):
                    stream.write(block)
                    refuse_above(size_limits.FILE_BYTES, stream.tell(), "bytes", remote.file_name)
                    progress.update(task, completed=response.raw.tell() or stream.tell())
                stream.flush()
                os.fsync(stream.fileno())
            return size is not None or "Transfer-Encoding" in response.headers
    except requests.Timeout as error:
        raise _DownloadError("the server did not answer in time", may_pass=True) from error
    except requests.exceptions.ChunkedEncodingError as error:
        raise _DownloadError("the transfer was cut off", may_pass=True) from error
    except requests.ConnectionError as error:
        raise _DownloadError("the connection failed", may_pass=True) from error
    except requests.RequestException as error:
        raise _DownloadError(
            f"the request failed ({type(error).__name__})", may_pass=False
        ) from error


def _verify(remote: Remote, path: Path, *, states_its_end: bool) -> None:
    try:
        if not is_workbook(path):
            check_text(path)
    except InputError as error:
        cause = str(error).partition(". ")[0].replace(path.name, "what arrived", 1)
        raise _DownloadError(cause, may_pass="cut off" in cause) from error
    if not states_its_end and not is_packed(path) and _ends_within_a_row(path):
        raise _DownloadError("the transfer was cut off", may_pass=True)
    if remote.sha256 and checksum(path) != remote.sha256:
        raise _DownloadError("its checksum is not that of the pinned file", may_pass=False)


def _ends_within_a_row(path: Path) -> bool:
    with open_text(path) as text:
        last_two = deque(text, maxlen=2)
    before, last = last_two[0], last_two[-1]
    return not last.endswith("\n") and any(last.count(s) < before.count(s) for s in ",;\t")
