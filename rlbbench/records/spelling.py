"""The usual spelling of the words in a row, whose letter case an edit by hand may have changed."""

from rlbbench.records.analysis import FILE_PREFIX

# Columns whose words rlbbench writes in lower case.
_LOWER_CASE = {
    *("status", "engine", "blas", "values", "values_option", "ordering", "sequence", "storage"),
    *("numa", "numa_option", "noise", "batch"),
    *("source_digest", "matrix_digest", "ordering_digest", "method_digest", "ordering_file_digest"),
}
# Those of `rlbbench.reorder`, which reports must not load. A user's method keeps its own case.
_METHODS = (
    *("ARBnone", "ARBwts", "FARnone", "FARwts", "NEARnone", "NEARwts", "none"),
    *("PR-ndesc", "PR-work", "PR-bridge", "PR-polish", "symPACK-PR", "symPACK-TSP"),
)
_METHOD_BY_LOWER_CASE = {name.lower(): name for name in _METHODS}


def usual_spelling(column: str, text: str) -> str:
    """Return a cell's text in the letter case in which rlbbench writes it."""
    if column == "ordering" and text.lower().startswith(FILE_PREFIX):
        return FILE_PREFIX + text[len(FILE_PREFIX) :]  # a path keeps its case
    if column in _LOWER_CASE:
        return text.lower()
    if column in ("method", "baseline"):
        return _METHOD_BY_LOWER_CASE.get(text.lower(), text)
    return text
