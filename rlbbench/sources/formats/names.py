"""File names of matrices."""

import re
from pathlib import PurePath

_FORMAT = r"\.(mtx|mm|mat|npz|rb|hb|[rpic][suhzr]a|tar|tgz|tbz2?|zip)"
_COMPRESSION = r"\.(gz|bz2|xz|zip)"


def is_matrix_file(name: str) -> bool:
    """Tell whether a name has a matrix file's extension, and is not hidden."""
    if PurePath(name).name.startswith("."):
        return False
    return bool(re.search(f"{_FORMAT}({_COMPRESSION})?$", name, re.IGNORECASE))


def matrix_name(path: str | PurePath) -> str:
    """Return the file's name without its extensions; other dots stay, as in mesh_0.5."""
    name = PurePath(path).name.encode(errors="surrogateescape").decode(errors="replace")
    pattern = rf"({_FORMAT})?(\.txt|\.dat)?({_COMPRESSION})?$"
    return re.sub(pattern, "", name, count=1, flags=re.IGNORECASE) or name
