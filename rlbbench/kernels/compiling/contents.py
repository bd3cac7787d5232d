"""Which of the package's files make up the solver, and so go into its own wheel."""

from pathlib import Path

PACKAGE = Path(__file__).parents[2]
_SOLVER = (
    "__init__.py",
    "api.py",
    "engines.py",
    "errors.py",
    "py.typed",
    "tuning.py",
    "warning.py",
    "cholmod",
    "freezing",
    "kernels",
    "library",
    "matrix",
    "numeric",
    "ordering",
    "reorder",
    "symbolic",
    "system",
)
# These lie among the solver's, but need packages that it does not have.
_NOT_THE_SOLVERS = ("kernels/codegen", "kernels/compiling", "system/files.py", "system/usage.py")


def solver_files() -> list[Path]:
    """List the source files of the solver's wheel."""
    sources = [path for path in PACKAGE.rglob("*") if path.suffix in (".py", ".typed")]
    return sorted(
        path for path in sources if _is_in(path, _SOLVER) and not _is_in(path, _NOT_THE_SOLVERS)
    )


def _is_in(path: Path, parts: tuple[str, ...]) -> bool:
    """Tell whether the path is one of those files of the package, or in one of those folders."""
    return any(path.is_relative_to(PACKAGE / part) for part in parts)
