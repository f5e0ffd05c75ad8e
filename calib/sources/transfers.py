"""One attempt to bring a file over the network, which ends whatever the server does."""

import os
import ssl
import threading
import time
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path
from typing import IO

import requests
from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn
from urllib3.exceptions import ReadTimeoutError

from calib.sources import size_limits
from calib.sources.size_limits import refuse_above

# Each block must arrive within the first, and the whole file within the second.
BLOCK_SECONDS, WHOLE_SECONDS = 30.0, 3600.0
_BLOCK_BYTES = 1 << 16
_PASSING_STATUSES = (408, 425, 429, 500, 502, 503, 504)
# What a server says of a file's version, and the header that asks whether it still holds.
_CONDITIONS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}
_CHECK = "Check the address and your connection"


class DownloadError(Exception):
    """`wait` is the seconds that the server asks for before the next attempt."""

    def __init__(
        self, reason: str, *, may_pass: bool, wait: float = 0, remedy: str = _CHECK
    ) -> None:
        super().__init__(reason)
        self.may_pass, self.wait, self.remedy = may_pass, wait, remedy


@dataclass(frozen=True)
class Answer:
    """`conditions` are the headers with which to ask later whether the file has changed."""

    states_its_end: bool
    conditions: Mapping[str, str]


def receive(url: str, path: Path, timeout: float, conditions: Mapping[str, str]) -> Answer | None:
    """Save the answer. There is none if the file is still the one that `conditions` describe.

    A socket's timeout starts again with every byte, so the pace is watched from another thread.
    """
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), DownloadColumn())
    with path.open("wb") as stream, Progress(*columns, console=Console(stderr=True)) as progress:
        transfer = _Transfer(url, stream, path.name, timeout, progress, conditions)
        transfer.start()
        try:
            _watch(transfer)
        finally:
            transfer.abandon()
        if transfer.error:
            raise transfer.error
        stream.flush()
        os.fsync(stream.fileno())
    return transfer.answer


def asked_wait(retry_after: str | None) -> float:
    """The seconds in a Retry-After header, which may give a number or a date."""
    text = (retry_after or "").strip()
    if text.isdecimal():
        return float(text)
    try:
        return max(mktime_tz(date) - time.time(), 0) if (date := parsedate_tz(text)) else 0
    except (ValueError, OverflowError):
        return 0


def _inflated(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """urllib3 would do this too, but takes a compressed stream that stops early for a whole one."""
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)
    try:
        for block in blocks:
            rest = block
            while rest:
                if inflater.eof:
                    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)
                yield inflater.decompress(rest, _BLOCK_BYTES)
                rest = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
    except zlib.error as error:
        raise DownloadError("the compressed answer is damaged", may_pass=True) from error
    if not inflater.eof:
        raise DownloadError("the transfer was cut off", may_pass=True)


class _Transfer(threading.Thread):
    def __init__(
        self,
        url: str,
        stream: IO[bytes],
        name: str,
        timeout: float,
        progress: Progress,
        conditions: Mapping[str, str],
    ) -> None:
        super().__init__(daemon=True)
        self._url, self._stream, self._file_name = url, stream, name
        self._timeout, self._progress = timeout, progress
        self._response: requests.Response | None = None
        self._conditions, self.received = conditions, 0
        self.answer: Answer | None = None
        self.error: Exception | None = None

    def run(self) -> None:
        try:
            with self._request() as response:
                self._response = response
                self._save(response)
        except requests.RequestException as error:
            self.error = _explained(error)
        except Exception as error:  # It is raised again in the thread that waits.
            self.error = error

    def abandon(self) -> None:
        if self.is_alive() and self._response is not None:
            # Older urllib3 cannot do this, and the thread then ends with its next block.
            with suppress(AttributeError, RuntimeError, ValueError, OSError):
                self._response.raw.shutdown()

    def _request(self) -> requests.Response:
        try:
            headers = {"Accept-Encoding": "gzip", **self._conditions}
            return requests.get(self._url, headers=headers, stream=True, timeout=self._timeout)
        except ValueError as error:
            reason = "the address, or one that the server redirects to, is not valid"
            raise DownloadError(reason, may_pass=False, remedy="Check the address") from error
        except requests.RequestException:
            raise
        except OSError as error:
            reason = "the file of trusted TLS certificates was not found"
            raise DownloadError(
                reason, may_pass=False, remedy="Correct REQUESTS_CA_BUNDLE"
            ) from error

    def _save(self, response: requests.Response) -> None:
        if self._conditions and response.status_code == requests.codes.not_modified:
            return
        if response.status_code != requests.codes.ok:
            raise DownloadError(
                f"the server answered {response.status_code}",
                may_pass=response.status_code in _PASSING_STATUSES,
                wait=asked_wait(response.headers.get("Retry-After")),
            )
        length = response.headers.get("Content-Length", "")
        size = int(length) if length.isdecimal() else None
        encoding = response.raw.headers.pop("Content-Encoding", "").lower()
        is_packed = encoding in ("gzip", "x-gzip", "deflate")
        self.answer = Answer(
            is_packed or size is not None or "Transfer-Encoding" in response.headers,
            {
                ask: response.headers[key]
                for key, ask in _CONDITIONS.items()
                if key in response.headers
            },
        )
        refuse_above(size_limits.FILE_BYTES, size or 0, "bytes", self._file_name)
        task = self._progress.add_task(f"Downloading {self._file_name}", total=size)
        blocks = response.iter_content(_BLOCK_BYTES)
        for block in _inflated(blocks) if is_packed else blocks:
            self.received += self._stream.write(block)
            refuse_above(size_limits.FILE_BYTES, self.received, "bytes", self._file_name)
            self._progress.update(task, completed=response.raw.tell() or self.received)


def _watch(transfer: _Transfer) -> None:
    began = block_began = time.monotonic()
    blocks = 0
    while transfer.is_alive():
        now = time.monotonic()
        if transfer.received // _BLOCK_BYTES > blocks:
            blocks, block_began = transfer.received // _BLOCK_BYTES, now
        if now - block_began > BLOCK_SECONDS:
            pace = f"under {_BLOCK_BYTES // 1024} kB in {BLOCK_SECONDS:g} s"
            raise DownloadError(f"the server is too slow, at {pace}", may_pass=False)
        if now - began > WHOLE_SECONDS:
            raise DownloadError(f"it is too slow to end in {WHOLE_SECONDS:g} s", may_pass=False)
        transfer.join(0.1)


def _explained(error: requests.RequestException) -> DownloadError:
    causes: list[BaseException] = [error]
    while (cause := causes[-1].__cause__ or causes[-1].__context__) and cause not in causes:
        causes.append(cause)
    for cause in causes:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return DownloadError(
                f"the server's TLS certificate is not trusted ({cause.verify_message})",
                may_pass=False,
                remedy="Check the address and this machine's clock, point REQUESTS_CA_BUNDLE at "
                "your network's certificates",
            )
    if isinstance(error, requests.exceptions.SSLError):
        is_cut = any(isinstance(cause, ssl.SSLEOFError) for cause in causes)
        remedy = "Check that the address is served over https"
        return DownloadError("the secure (TLS) connection failed", may_pass=is_cut, remedy=remedy)
    if any(isinstance(cause, requests.Timeout | ReadTimeoutError) for cause in causes):
        return DownloadError("the server did not answer in time", may_pass=True)
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return DownloadError("the transfer was cut off", may_pass=True)
    if isinstance(error, requests.ConnectionError):
        return DownloadError("the connection failed", may_pass=True)
    return DownloadError(f"the request failed ({type(error).__name__})", may_pass=False)
