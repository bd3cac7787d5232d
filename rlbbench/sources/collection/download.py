"""Download one file over a link that drops."""

import codecs
import re
import time
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import getproxies

import requests
import urllib3

from rlbbench.errors import DownloadError

TIMEOUT = (4.0, 30.0)  # seconds to connect, and between bytes
ATTEMPTS = 5  # in a row that bring nothing new
MOST_ATTEMPTS = 200  # in all
FIRST_PAUSE = 0.5  # seconds; it doubles with each further attempt that brings nothing new
_BLOCK_BYTES = 2**20

# HTTP statuses
_RANGE_NOT_SATISFIABLE = 416
_ABSENT = (404, 410)
_TRANSIENT = (408, 425, 429, 500, 502, 503, 504)

Report = Callable[[int, int | None], None]  # bytes so far, and in all if that is known
Check = Callable[[Path], str | None]  # what is wrong with a file that seems complete


class UnreachableError(DownloadError):
    """The server, or the one that it redirects to, never answered."""


class NotFoundError(DownloadError):
    """The server has no such file."""


class _RetryError(Exception):
    """This attempt has failed, but another may succeed."""


def download(url: str, partial: Path, report: Report, check: Check) -> None:
    """Complete the file `partial`, going on from what it holds."""
    fruitless_attempts = 0  # in a row
    has_answered = False
    largest_size = _size(partial)
    for _ in range(MOST_ATTEMPTS):
        try:
            with _request_rest(url, partial) as response:
                has_answered = True
                is_length_known = _receive(response, partial, report)
            problem = check(partial)
            if not problem:
                return
            if is_length_known:  # so no more is to come: what is there is bad
                partial.unlink()
            cause = problem
        except _RetryError as error:
            cause = str(error)
        except (requests.Timeout, requests.ConnectionError) as error:
            cause = unreachable(url, error)
            if not has_answered and fruitless_attempts > 0 and _never_connected(error):
                raise UnreachableError(cause) from None
        except urllib3.exceptions.HTTPError as error:
            cause = f"the connection was cut: {_root_cause(error)}"
        except requests.RequestException as error:
            raise DownloadError(f"{url}: {error}") from None

        size = _size(partial)
        if size > largest_size:
            largest_size = size
            fruitless_attempts = 0
        else:
            fruitless_attempts += 1
        if fruitless_attempts == ATTEMPTS:
            break
        time.sleep(FIRST_PAUSE * 2 ** max(fruitless_attempts - 1, 0))
    raise DownloadError(f"{url}: gave up after several tries ({cause})")


def _request_rest(url: str, partial: Path) -> requests.Response:
    """Ask for the bytes that `partial` lacks."""
    headers = {"Accept-Encoding": "identity"}
    if size := _size(partial):
        headers["Range"] = f"bytes={size}-"
    return requests.get(url, headers=headers, stream=True, timeout=TIMEOUT)


def _receive(response: requests.Response, partial: Path, report: Report) -> bool:
    """Store the body, and return whether the server said how long the file is."""
    offset = _size(partial)
    if response.status_code == _RANGE_NOT_SATISFIABLE and offset:  # nothing lies past what is here
        return True
    _check_status(response)
    is_whole_file = response.status_code == HTTPStatus.OK
    if is_whole_file:  # any range was ignored
        offset = 0
        length = response.headers.get("Content-Length", "")
        total = int(length) if length.isdigit() else None
    else:
        total = _total_of_range(response, partial, offset)

    block = response.raw.read1(_BLOCK_BYTES, decode_content=False) or b""
    if is_whole_file and _is_html(block):
        raise DownloadError(refusal(response, "the server sent an HTML page, not the file"))
    with partial.open("ab" if offset else "wb") as out:
        while block:
            offset += out.write(block)
            report(offset, total)
            block = response.raw.read1(_BLOCK_BYTES, decode_content=False)
    if total is not None and offset < total:
        raise _RetryError(f"the connection was cut at {offset} of {total} bytes")
    return total is not None


def _check_status(response: requests.Response) -> None:
    """Raise the fitting error, unless the response brings the file or a part of it."""
    status = response.status_code
    if status in _TRANSIENT:
        raise _RetryError(refusal(response, f"HTTP {status}"))
    if status not in (HTTPStatus.OK, HTTPStatus.PARTIAL_CONTENT):
        error_class = NotFoundError if status in _ABSENT else DownloadError
        raise error_class(refusal(response, f"HTTP {status} {response.reason}"))


def _total_of_range(response: requests.Response, partial: Path, offset: int) -> int | None:
    """Return the whole file's length, if the server says it with the range that it sends.

    If that range does not start at `offset`, discard `partial` for a new attempt.
    """
    match = re.fullmatch(r"bytes (\d+)-\d+/(\d+|\*)", response.headers.get("Content-Range", ""))
    if not match or int(match[1]) != offset:
        partial.unlink(missing_ok=True)
        raise _RetryError("the server sent another range than was asked for")
    return None if match[2] == "*" else int(match[2])


def _is_html(head: bytes) -> bool:
    return head.lstrip(codecs.BOM_UTF8 + b" \t\r\n").startswith(b"<")


def unreachable(url: str, error: requests.RequestException) -> str:
    """Say which address failed, and the remedy. After a redirection it is not `url`."""
    failed = getattr(error.request, "url", None) or url
    if isinstance(error, requests.exceptions.ProxyError):
        variable = f"{urlsplit(failed).scheme}_proxy"
        return f"cannot reach {failed} through the proxy ({_root_cause(error)}): check {variable}"
    if _origin(failed) == _origin(url):
        return f"cannot reach {failed} ({_root_cause(error)}): check the network, or use --mirror"
    return f"cannot reach {failed} ({_root_cause(error)}){_redirected(url, failed)}"


def refusal(response: requests.Response, what: str) -> str:
    """Say what the server answered, and after a redirection to another host, the remedy.

    A firewall or a proxy may answer in the place of a host that it blocks.
    """
    message = f"{response.url}: {what}"
    asked_url = response.history[0].url if response.history else response.url
    if _origin(asked_url) != _origin(response.url) and response.status_code not in _ABSENT:
        message += _redirected(asked_url, response.url)
    return message


def _redirected(url: str, failed: str) -> str:
    """Return the end of a message on an address that failed, to which `url` redirects."""
    scheme, host = _origin(failed)
    _, asked_host = _origin(url)
    proxies = getproxies()
    if "https" in proxies and scheme not in proxies and "all" not in proxies:
        remedy = f"https_proxy does not cover {scheme}://, so set {scheme}_proxy too"
    else:
        remedy = f"allow {scheme}://{host} in the firewall or the proxy"
    return f", to which {asked_host} redirects: {remedy}, or use --mirror"


def _origin(url: str) -> tuple[str, str]:
    """Return the scheme and the host, without a user's name or password."""
    parts = urlsplit(url)
    return parts.scheme, parts.netloc.rpartition("@")[2].lower()


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _never_connected(error: Exception) -> bool:
    return bool(error.args) and isinstance(error.args[0], urllib3.exceptions.MaxRetryError)


def _root_cause(error: BaseException) -> str:
    """Describe the innermost exception of a chain."""
    while (inner := error.__cause__ or error.__context__) is not None:
        error = inner
    return getattr(error, "strerror", None) or str(error)
