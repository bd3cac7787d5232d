"""Build rlbbench-solver from the repository's one copy of the source.

The benchmark's wheel owns the folder `rlbbench`. So that both can be installed, and either removed,
this wheel has its files in `rlbbench_solver/rlbbench`, and `redirect.py` as `rlbbench.py`.
"""

import sys
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
SOURCE = HERE if (HERE / "rlbbench").is_dir() else HERE.parent  # a source package has it inside
sys.path.insert(0, str(SOURCE))

import build_backend  # noqa: E402
import rlbbench  # noqa: E402, F401, whose version pyproject.toml reads
from rlbbench.kernels.compiling.contents import solver_files  # noqa: E402

build_wheel = build_backend.build_wheel
build_sdist = build_backend.build_sdist
get_requires_for_build_wheel = build_backend.get_requires_for_build_wheel


def build_editable(*_: Any, **__: Any) -> str:
    raise SystemExit("to edit the solver, install the whole repository: pip install --editable .")


class SolverHook(build_backend.KernelHook):
    """Names every file of the solver's wheel or source package, and then builds the kernels."""

    package_folder = "rlbbench_solver/rlbbench"
    default_cpus = "portable"  # it cannot compile later, for a CPU that it has no code for
    is_solver_alone = True

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        included = build_data["force_include"]  # from a file here to its path in the archive
        if self.target_name == "sdist":
            for name in ("rlbbench", "build_backend.py", "LICENSE"):
                included[str(SOURCE / name)] = name
            return

        if build_backend.chosen_cpus(self.default_cpus) == "none":
            raise SystemExit("RLBBENCH_BUILD=none: the solver alone cannot compile on first use")
        for path in solver_files():
            included[str(path)] = f"rlbbench_solver/{path.relative_to(SOURCE).as_posix()}"
        # pip leaves a folder behind, unless it has removed a file from that very folder.
        included[str(HERE / "README.md")] = "rlbbench_solver/README.md"
        included[str(HERE / "redirect.py")] = "rlbbench.py"
        included[str(HERE / "rlbbench_solver.pth")] = "rlbbench_solver.pth"
        build_data["extra_metadata"][str(SOURCE / "LICENSE")] = "licenses/LICENSE"
        super().initialize(version, build_data)
