"""Finding a publisher's file: in CALIB_DATA, then in the cache, then on the network."""

import datetime as dt
import hashlib
import json
import logging
import os
import re
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from urllib.parse import unquote, urlsplit

import platformdirs

from calib.errors import InputError
from calib.files import safe_file_name, scratch_path, write_atomically
from calib.sources.download_checks import DownloadError, message_in, verify
from calib.sources.unpacking import checksum

TIMEOUT_SECONDS, CHECK_SECONDS = 20.0, 5.0
RETRY_PAUSES_SECONDS = (0.5, 2.0)
LONGEST_WAIT_SECONDS = 60
# A copy whose server cannot say whether it has changed is downloaded again after this long.
FRESH_SECONDS = 3600

_SECRET = re.compile(r"([^&=]*(?:key|token|secret|pass|auth|sig|credential)[^&=]*=)[^&]*", re.I)

log = logging.getLogger("calib")


@dataclass(frozen=True)
class Remote:
    """A file on the web. `sha256` pins its content; `mirror` is tried if the address fails.

    `is_known` is false for an address that is not a publisher's, whose file name proves little.
    """

    url: str
    sha256: str = ""
    mirror: "Remote | None" = None
    is_known: bool = True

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

    @property
    def address_with_query(self) -> str:
        """For the user's eyes alone. Values that are named as secrets are still left out."""
        query = _SECRET.sub(r"\1...", urlsplit(self.url).query)
        return f"{self.address}?{query}" if query else self.address


def cache_folder() -> Path:
    return Path(os.environ.get("CALIB_CACHE") or platformdirs.user_cache_dir("calib"))


def find_local(remote: Remote) -> Path | None:
    """The copy in CALIB_DATA or the cache, if there is one. Never touches the network."""
    return _supplied(remote) or _cached(remote)


def fetch(remote: Remote, *, refresh: bool = False) -> Path:
    """A local copy of the file, downloaded if there is none, it is stale, or `refresh` is set."""
    if supplied := _supplied(remote):
        if refresh:
            log.warning("%s comes from CALIB_DATA, which --refresh leaves alone.", supplied.name)
        if remote.sha256 and checksum(supplied) != remote.sha256:
            log.warning("%s in CALIB_DATA differs from the pinned file.", supplied.name)
        if not (remote.is_known or remote.sha256):
            why = f"only because it has the same name as {remote.address}"
            advice = "If it is another file, unset CALIB_DATA"
            log.warning("%s is read from CALIB_DATA, %s. %s.", supplied.name, why, advice)
        return supplied
    if not refresh and (cached := _cached(remote)):
        return cached if remote.sha256 else _revalidated(remote, cached)

    target = _cache_path(remote)
    by_hand = (
        f"download {remote.address_with_query} yourself and save it as {remote.file_name} in "
        f"{target.parent}, or in a folder named by CALIB_DATA."
    )
    if _is_offline():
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


def _is_offline() -> bool:
    return os.environ.get("CALIB_OFFLINE", "") not in ("", "0")


def _revalidated(remote: Remote, copy: Path) -> Path:
    """Ask the server whether the copy still holds. If that fails, the copy serves."""
    saved, conditions = copy.stat().st_mtime, _conditions_of(copy)
    said = f"{remote.file_name} is the copy downloaded on {dt.date.fromtimestamp(saved)}"
    is_fresh = not conditions and time.time() - saved < FRESH_SECONDS
    is_pinned = any(place.sha256 and place.sha256 == checksum(copy) for place in remote)
    if _is_offline() or is_fresh or is_pinned:
        log.info("%s.", said)
        return copy
    for place in (place for place in remote if not place.sha256):
        try:
            if not _download(place, copy, CHECK_SECONDS, conditions.get(_key(place), {})):
                log.info("%s, and the server has no newer one.", said)
            return copy
        except (DownloadError, OSError, InputError) as error:
            cause = getattr(error, "strerror", None) or str(error).rstrip(".")
    log.warning("%s, and may be out of date. Checking it failed: %s.", said, cause)
    return copy


def _version_file(copy: Path) -> Path:
    return copy.with_name(f".{copy.name}.version")


def _conditions_of(copy: Path) -> dict[str, dict[str, str]]:
    """By the key of the address that the copy came from, which may be a mirror's."""
    try:
        return dict(json.loads(_version_file(copy).read_bytes())["conditions"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _key(remote: Remote) -> str:
    return hashlib.sha256(remote.url.encode()).hexdigest()[:12]


def _supplied(remote: Remote) -> Path | None:
    folder = os.environ.get("CALIB_DATA")
    paths = (Path(folder) / place.file_name for place in remote) if folder else ()
    return next((path for path in paths if path.is_file()), None)


def _cache_path(remote: Remote) -> Path:
    # A folder for each address, because many addresses end in the same "data.csv".
    return cache_folder() / _key(remote) / remote.file_name


def _cached(remote: Remote) -> Path | None:
    path = _cache_path(remote)
    intact = path.is_file() and (not remote.sha256 or checksum(path) == remote.sha256)
    if intact and not message_in(path):
        return path
    return _cached(remote.mirror) if remote.mirror and not remote.sha256 else None


def _download_with_retries(remote: Remote, target: Path) -> bool:
    pauses = list(RETRY_PAUSES_SECONDS)
    while True:
        try:
            return _download(remote, target, TIMEOUT_SECONDS, {})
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


def _download(remote: Remote, target: Path, timeout: float, conditions: Mapping[str, str]) -> bool:
    """False if `conditions` describe the file that the server has."""
    from calib.sources.transfers import receive  # Most runs need no network, nor its libraries.

    partial = scratch_path(target.parent) / target.name
    partial.parent.mkdir(parents=True)
    try:
        if (answer := receive(remote.url, partial, timeout, conditions)) is None:
            return False
        verify(partial, remote.sha256, states_its_end=answer.states_its_end)
        _version_file(target).unlink(missing_ok=True)
        partial.replace(target)
    finally:
        shutil.rmtree(partial.parent, ignore_errors=True)
    if answer.conditions:
        version = {"format": 1, "conditions": {_key(remote): answer.conditions}}
        with suppress(InputError):
            write_atomically(_version_file(target), json.dumps(version))
    return True
