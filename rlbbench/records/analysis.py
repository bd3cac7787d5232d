"""The choices that decide a matrix's supernodes, before any method reorders their columns."""

from typing import NamedTuple

METIS = "metis"
USUAL_SEED = 1  # also that of rows which name none
FILE_PREFIX = "file:"  # of an ordering that is read from a file; the file's path follows
MATRIX_PLACEHOLDER = "{matrix}"  # in such a path, stands for each matrix's name


class SymbolicOptions(NamedTuple):
    """The ordering, its seed and the merging. The manual calls the three an analysis."""

    ordering: str = METIS
    seed: int | None = USUAL_SEED  # None for any ordering but METIS
    merge: float | None = 12.5  # percent; None only for a row whose cell is blank

    def ordering_file(self, matrix: str) -> str:
        """Return the path of this matrix's ordering, or nothing if the ordering is computed."""
        if not self.ordering.startswith(FILE_PREFIX):
            return ""
        return self.ordering.removeprefix(FILE_PREFIX).replace(MATRIX_PLACEHOLDER, matrix)


def analysis_of(ordering: str, seed: int | None, merge: float | None) -> SymbolicOptions:
    """Return the analysis with the seed that is in effect, so that equal ones compare equal."""
    if ordering != METIS:
        return SymbolicOptions(ordering, None, merge)
    return SymbolicOptions(ordering, seed or USUAL_SEED, merge)


def distinguishing_words(analysis: SymbolicOptions, among: list[SymbolicOptions]) -> str:
    """Say how an analysis differs from the others of a sweep, as in 'seed 2, merge 5'."""
    words = []
    if len({other.ordering for other in among}) > 1:
        words.append(analysis.ordering)
    if analysis.seed and len({other.seed for other in among} - {None}) > 1:
        words.append(f"seed {analysis.seed}")
    if analysis.merge is not None and len({other.merge for other in among}) > 1:
        words.append(f"merge {analysis.merge:g}")
    return ", ".join(words)
