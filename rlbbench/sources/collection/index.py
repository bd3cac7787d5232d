"""The names in the collection, through ssgetpy.

ssgetpy downloads its index when imported, from a fixed address, with no time-out and no look at
the status. So it runs in a process of its own, where that one request is replaced.
"""

import os
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any

from rlbbench.errors import DownloadError
from rlbbench.sources.collection.archives import FULL_NAME, Listing
from rlbbench.system.children import python_command
from rlbbench.system.files import locked
from rlbbench.system.names import text_digest

INDEX_TIMEOUT = 120  # seconds
_NO_LIMIT = 10**6  # more matrices than the collection has


@cache
def collection_index(cache_folder: Path, mirror: str) -> list[Listing]:
    """Return all the matrices that the mirror lists."""
    home = cache_folder / "index" / text_digest(mirror)
    home.mkdir(parents=True, exist_ok=True)
    command = python_command(__name__, home, mirror)
    try:
        with locked(home / ".lock"):
            result = subprocess.run(command, capture_output=True, text=True, timeout=INDEX_TIMEOUT)
    except subprocess.TimeoutExpired:
        raise DownloadError(f"the index at {mirror} did not arrive in time") from None
    matches = [FULL_NAME.fullmatch(line) for line in result.stdout.splitlines()]
    if result.returncode or not matches:
        cause = result.stderr.strip().rpartition("\n")[2] or "it lists nothing"
        raise DownloadError(f"cannot read the collection's index at {mirror} ({cause})")
    return [Listing(match[1], match[2]) for match in matches if match]


def _print_names(home: str, mirror: str) -> None:
    """Print a line GROUP/NAME for each matrix. This runs in the child process."""
    import requests

    from rlbbench.sources.collection.download import TIMEOUT, refusal, unreachable

    def get_index(_: str) -> Any:
        url = f"{mirror}/files/ssstats.csv"
        try:
            response = requests.request("GET", url, timeout=TIMEOUT)
        except requests.RequestException as error:
            sys.exit(unreachable(url, error))
        if not response.ok or not response.text[:1].isdigit():
            sys.exit(refusal(response, f"HTTP {response.status_code}, and not an index"))
        return response

    os.environ["HOME"] = home  # under which ssgetpy keeps its index
    requests.get = get_index  # type: ignore[assignment]
    import ssgetpy

    for matrix in ssgetpy.search(limit=_NO_LIMIT):
        print(f"{matrix.group}/{matrix.name}")


if __name__ == "__main__":
    _print_names(*sys.argv[1:])
