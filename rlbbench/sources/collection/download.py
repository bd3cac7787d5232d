"""Download one file over a link that drops."""

import re
import time
from collections.abc import Callable
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import getproxies

import requests
import urllib3

from rlbbench.errors import DownloadError

TIMEOUT = (4.0, 30.0)  # seconds to connect, and between bytes
ATTEMPTS = 5  # in a row that bring nothing new
MOST_ATTEMPTS = 200
FIRST_PAUSE = 0.5
_ABSENT = (404, 410)
_TRANSIENT = (408, 425, 429, 500, 502, 503, 504)

Report = Callable[[int, int | None], None]  # bytes so far, and in all if that is known
Check = Callable[[Path], str | None]  # what is wrong with a file that seems complete


class UnreachableError(DownloadError):
    """The server, or the one that it redirects to, never answered."""


class NotFoundError(DownloadError):
    """The server has no such file."""


class _RetryError(Exception):
    pass


def download(url: str, partial: Path, report: Report, check: Check) -> None:
    """Complete the file `partial`, going on from what it holds."""
    failures, answered, most = 0, False, _size(partial)
    for _ in range(MOST_ATTEMPTS):
        try:
            headers = {"Accept-Encoding": "identity"}
            if _size(partial):
                headers["Range"] = f"bytes={_size(partial)}-"
            with requests.get(url, headers=headers, stream=True, timeout=TIMEOUT) as response:
                answered = True
                length_known = _receive(response, partial, report)
            if not (problem := check(partial)):
                return
            if length_known:  # so no more is to come: what is there is bad
                partial.unlink()
            cause = problem
        except (_RetryError, requests.Timeout, requests.ConnectionError) as error:
            cause = str(error) if isinstance(error, _RetryError) else unreachable(url, error)
            if not answered and failures and _never_connected(error):
                raise UnreachableError(cause) from None
        except urllib3.exceptions.HTTPError as error:
            cause = f"the connection was cut: {_cause(error)}"
        except requests.RequestException as error:
            raise DownloadError(f"{url}: {error}") from None
        failures = 0 if _size(partial) > most else failures + 1
        most = max(most, _size(partial))
        if failures == ATTEMPTS:
            break
        time.sleep(FIRST_PAUSE * 2 ** max(failures - 1, 0))
    raise DownloadError(f"{url}: gave up after several tries ({cause})")


def _receive(response: requests.Response, partial: Path, report: Report) -> bool:
    """Store the body. Returns whether the server said how long the file is."""
    status, offset = response.status_code, _size(partial)
    if status == 416 and offset:  # nothing lies past what is here
        return True
    if status in _TRANSIENT:
        raise _RetryError(refusal(response, f"HTTP {status}"))
    if status not in (200, 206):
        kind = NotFoundError if status in _ABSENT else DownloadError
        raise kind(refusal(response, f"HTTP {status} {response.reason}"))
    length = response.headers.get("Content-Length", "")
    total = int(length) if length.isdigit() else None
    if status == 200:  # any range was ignored
        offset = 0
    else:
        span = re.fullmatch(r"bytes (\d+)-\d+/(\d+|\*)", response.headers.get("Content-Range", ""))
        if not span or int(span[1]) != offset:
            partial.unlink(missing_ok=True)
            raise _RetryError("the server sent another range than was asked for")
        total = None if span[2] == "*" else int(span[2])
    block = response.raw.read1(2**20, decode_content=False) or b""
    if status == 200 and block.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        raise DownloadError(refusal(response, "the server sent an HTML page, not the file"))
    with partial.open("ab" if offset else "wb") as out:
        while block:
            offset += out.write(block)
            report(offset, total)
            block = response.raw.read1(2**20, decode_content=False)
    if total is not None and offset < total:
        raise _RetryError(f"the connection was cut at {offset} of {total} bytes")
    return total is not None


def unreachable(url: str, error: requests.RequestException) -> str:
    """Which address failed, which after a redirection is not the one asked for, and the remedy."""
    failed = getattr(error.request, "url", None) or url
    if isinstance(error, requests.exceptions.ProxyError):
        variable = f"{urlsplit(failed).scheme}_proxy"
        return f"cannot reach {failed} through the proxy ({_cause(error)}): check {variable}"
    if _origin(failed) == _origin(url):
        return f"cannot reach {failed} ({_cause(error)}): check the network, or use --mirror"
    return f"cannot reach {failed} ({_cause(error)}){_redirected(url, failed)}"


def refusal(response: requests.Response, what: str) -> str:
    """A firewall or a proxy may answer in the place of a host that it blocks."""
    first = (response.history or [response])[0].url
    moved = _origin(first) != _origin(response.url) and response.status_code not in _ABSENT
    return f"{response.url}: {what}{_redirected(first, response.url) if moved else ''}"


def _redirected(url: str, failed: str) -> str:
    (scheme, host), proxies = _origin(failed), getproxies()
    if "https" in proxies and not {scheme, "all"} & proxies.keys():
        remedy = f"https_proxy does not cover {scheme}://, so set {scheme}_proxy too"
    else:
        remedy = f"allow {scheme}://{host} in the firewall or the proxy"
    return f", to which {_origin(url)[1]} redirects: {remedy}, or use --mirror"


def _origin(url: str) -> tuple[str, str]:
    parts = urlsplit(url)
    return parts.scheme, parts.netloc.rpartition("@")[2].lower()


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _never_connected(error: Exception) -> bool:
    return bool(error.args) and isinstance(error.args[0], urllib3.exceptions.MaxRetryError)


def _cause(error: BaseException) -> str:
    while (inner := error.__cause__ or error.__context__) is not None:
        error = inner
    return getattr(error, "strerror", None) or str(error)
