"""Finding a publisher's file: in CALIB_DATA, then in the cache, then on the network."""

import hashlib
import logging
import os
import re
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from urllib.parse import unquote, urlsplit

import platformdirs

from calib.errors import InputError
from calib.files import safe_file_name
from calib.sources.json_records import read_json_records
from calib.sources.transfers import DownloadError, receive
from calib.sources.unpacking import check_text, checksum, file_kind, is_packed, open_text
from calib.spelling import quoted

TIMEOUT_SECONDS = 20.0
RETRY_PAUSES_SECONDS = (0.5, 2.0)
LONGEST_WAIT_SECONDS = 60

# An answer longer than this is no mere message.
_MESSAGE_BYTES = 4096
_REFUSAL = re.compile(r"rate.?limit|too many requests|quota|try again|throttl", re.IGNORECASE)
_NUMBER_OR_DATE = re.compile(
    r'(^|[,;\t|])[ "]*[-+]?\d([\d ./:+-]|[TWZ]|[a-z]{3}(?![a-z]))*"? *($|[,;\t|])', re.I
)

log = logging.getLogger("calib")


@dataclass(frozen=True)
class Remote:
    """A file on the web. `sha256` pins its content; `mirror` is tried if the address fails."""

    url: str
    sha256: str = ""
    mirror: "Remote | None" = None

    def __iter__(self) -> Iterator["Remote"]:
        """This address, and then its mirrors."""
        yield self
        yield from self.mirror or ()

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
        state = "is damaged in the cache" if target.is_file() else "is not on this machine"
        state = "does not match its checksum" if target.is_file() and remote.sha256 else state
        raise InputError(
            f"{remote.file_name} {state}, and CALIB_OFFLINE forbids the network. "
            f"Unset it, or {by_hand}"
        )
    try:
        _download_with_retries(remote, target)
    except DownloadError as error:
        raise InputError(
            f"Cannot download {remote.file_name}: {error}. {error.remedy}, or {by_hand}"
        ) from error
    except OSError as error:
        raise InputError(
            f"Cannot write to the cache in {target.parent}: {error.strerror}. "
            "Point CALIB_CACHE at a folder that you can write to."
        ) from error
    return target


def _supplied(remote: Remote) -> Path | None:
    folder = os.environ.get("CALIB_DATA")
    paths = (Path(folder) / place.file_name for place in remote) if folder else ()
    return next((path for path in paths if path.is_file()), None)


def _cache_path(remote: Remote) -> Path:
    # A folder for each address, because many addresses end in the same "data.csv".
    return cache_folder() / hashlib.sha256(remote.url.encode()).hexdigest()[:12] / remote.file_name


def _cached(remote: Remote) -> Path | None:
    path = _cache_path(remote)
    intact = path.is_file() and (not remote.sha256 or checksum(path) == remote.sha256)
    if intact and not _message_in(path):
        return path
    return _cached(remote.mirror) if remote.mirror and not remote.sha256 else None


def _download_with_retries(remote: Remote, target: Path) -> None:
    pauses = list(RETRY_PAUSES_SECONDS)
    while True:
        try:
            return _download(remote, target)
        except DownloadError as error:
            if error.may_pass and pauses and error.wait <= LONGEST_WAIT_SECONDS:
                pause = max(pauses.pop(0), error.wait)
                again = f"trying again in {pause:.2g} s"
                log.info("Download of %s failed (%s); %s.", remote.file_name, error, again)
                time.sleep(pause)
            elif remote.mirror:
                log.info("Download of %s failed (%s); trying a mirror.", remote.file_name, error)
                return _download_with_retries(remote.mirror, target)
            elif error.wait:
                reason = f"{error}, and asks for a wait of {error.wait:,.0f} s"
                raise DownloadError(reason, may_pass=True, remedy="Try again then") from error
            else:
                raise


def _download(remote: Remote, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(
        prefix=".partial-", dir=target.parent, ignore_cleanup_errors=True
    ) as folder:
        partial = Path(folder) / target.name
        states_its_end = receive(remote.url, partial, TIMEOUT_SECONDS)
        _verify(remote, partial, states_its_end=states_its_end)
        partial.replace(target)


def _verify(remote: Remote, path: Path, *, states_its_end: bool) -> None:
    try:
        kind = file_kind(path)
        if kind == "text":
            check_text(path)
        elif kind == "json":
            read_json_records(path)
    except InputError as error:
        cause = str(error).partition(". ")[0].replace(path.name, "what arrived", 1)
        raise DownloadError(cause, may_pass="cut off" in cause) from error
    if message := _message_in(path):
        reason = f"the server sent a message, not a table: {quoted(message)}"
        if _REFUSAL.search(message):
            raise DownloadError(reason, may_pass=True, remedy="Try again later")
        raise DownloadError(reason, may_pass=False)
    if kind == "parquet" and not _ends_as_parquet(path):
        raise DownloadError("the transfer was cut off", may_pass=True)
    if not states_its_end and kind == "text" and not is_packed(path) and _ends_within_a_row(path):
        raise DownloadError("the transfer was cut off", may_pass=True)
    if remote.sha256 and checksum(path) != remote.sha256:
        raise DownloadError("its checksum is not that of the pinned file", may_pass=False)


def _message_in(path: Path) -> str | None:
    """The text of a short file that refuses the request, or has no row of numbers or dates."""
    if path.stat().st_size > _MESSAGE_BYTES:
        return None
    try:
        if (kind := file_kind(path)) not in ("text", "json"):
            return None
        with open_text(path) as stream:
            text = stream.read(_MESSAGE_BYTES).strip()
    except InputError:
        return None
    rows = sum(bool(_NUMBER_OR_DATE.search(line)) for line in text.splitlines()[1:])
    is_message = (_REFUSAL.search(text) and rows < 3) or (kind == "text" and not rows)
    return " ".join(text.split()) if is_message else None


def _ends_as_parquet(path: Path) -> bool:
    with path.open("rb") as stream:
        stream.seek(-4, os.SEEK_END)
        return stream.read() == b"PAR1"


def _ends_within_a_row(path: Path) -> bool:
    with open_text(path) as text:
        last_two = deque(text, maxlen=2)
    before, last = last_two[0], last_two[-1]
    return not last.endswith("\n") and any(last.count(s) < before.count(s) for s in ",;\t")
