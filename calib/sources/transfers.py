"""One attempt to bring a file over the network, which ends whatever the server does."""

import os
import ssl
import threading
import time
import zlib
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future, wait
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
from calib.sources.download_checks import DownloadError
from calib.sources.size_limits import refuse_above

# Each block must arrive within the first, and the whole file within the second.
BLOCK_SECONDS, WHOLE_SECONDS = 30.0, 3600.0
_BLOCK_BYTES = 1 << 16
_PACKINGS = ("gzip", "x-gzip", "deflate")
_PASSING_STATUSES = (408, 425, 429, 500, 502, 503, 504)
# What a server says of a file's version, and the header that asks whether it still holds.
_ASKS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}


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
    outcome, opened = Future[Answer | None](), list[requests.Response]()

    def transfer() -> None:
        try:
            with _request(url, timeout, conditions) as response:
                opened.append(response)
                is_same = conditions and response.status_code == requests.codes.not_modified
                answer = None if is_same else _save(response, stream, path.name, progress)
            outcome.set_result(answer)
        except Exception as error:  # It is raised again in the thread that waits.
            is_of_network = isinstance(error, requests.RequestException)
            outcome.set_exception(_explained(error) if is_of_network else error)

    with path.open("wb") as stream, Progress(*columns, console=Console(stderr=True)) as progress:
        threading.Thread(target=transfer, daemon=True).start()
        try:
            return _watched(outcome, stream)
        finally:
            # Older urllib3 cannot do this, and the thread then ends with its next block.
            with suppress(IndexError, AttributeError, RuntimeError, ValueError, OSError):
                opened[0].raw.shutdown()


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


def _request(url: str, timeout: float, conditions: Mapping[str, str]) -> requests.Response:
    try:
        headers = {"Accept-Encoding": "gzip", **conditions}
        return requests.get(url, headers=headers, stream=True, timeout=timeout)
    except ValueError as error:
        reason = "the address, or one that the server redirects to, is not valid"
        raise DownloadError(reason, remedy="Check the address") from error
    except requests.RequestException:
        raise
    except OSError as error:
        reason = "the file of trusted TLS certificates was not found"
        raise DownloadError(reason, remedy="Correct REQUESTS_CA_BUNDLE") from error


def _save(response: requests.Response, stream: IO[bytes], name: str, progress: Progress) -> Answer:
    headers, status = response.headers, response.status_code
    if status != requests.codes.ok:
        reason, pause = f"the server answered {status}", asked_wait(headers.get("Retry-After"))
        raise DownloadError(reason, may_pass=status in _PASSING_STATUSES, wait=pause)
    size = int(length) if (length := headers.get("Content-Length", "")).isdecimal() else None
    is_packed = response.raw.headers.pop("Content-Encoding", "").lower() in _PACKINGS
    refuse_above(size_limits.FILE_BYTES, size or 0, "bytes", name)
    task = progress.add_task(f"Downloading {name}", total=size)
    blocks = response.iter_content(_BLOCK_BYTES)
    for block in _inflated(blocks) if is_packed else blocks:
        stream.write(block)
        refuse_above(size_limits.FILE_BYTES, stream.tell(), "bytes", name)
        progress.update(task, completed=response.raw.tell() or stream.tell())
    stream.flush()
    os.fsync(stream.fileno())
    states_its_end = is_packed or size is not None or "Transfer-Encoding" in headers
    return Answer(states_its_end, {ask: headers[k] for k, ask in _ASKS.items() if k in headers})


def _watched(outcome: Future[Answer | None], stream: IO[bytes]) -> Answer | None:
    began = block_began = time.monotonic()
    blocks = 0
    while not wait([outcome], 0.1).done:
        now = time.monotonic()
        if stream.tell() // _BLOCK_BYTES > blocks:
            blocks, block_began = stream.tell() // _BLOCK_BYTES, now
        if now - block_began > BLOCK_SECONDS:
            pace = f"under {_BLOCK_BYTES // 1024} kB in {BLOCK_SECONDS:g} s"
            raise DownloadError(f"the server is too slow, at {pace}")
        if now - began > WHOLE_SECONDS:
            raise DownloadError(f"it is too slow to end in {WHOLE_SECONDS:g} s")
    return outcome.result()


def _explained(error: Exception) -> DownloadError:
    causes: list[BaseException] = [error]
    while (inner := causes[-1].__cause__ or causes[-1].__context__) and inner not in causes:
        causes.append(inner)
    for cause in (it for it in causes if isinstance(it, ssl.SSLCertVerificationError)):
        reason = f"the server's TLS certificate is not trusted ({cause.verify_message})"
        remedy = "Check the address and this machine's clock, point REQUESTS_CA_BUNDLE at"
        return DownloadError(reason, remedy=f"{remedy} your network's certificates")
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
    return DownloadError(f"the request failed ({type(error).__name__})")
