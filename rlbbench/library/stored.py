"""What a pickle holds: plain arrays and names, and nothing that depends on the machine.

Later releases must open every version. Pickles also name the modules of `Analysis` and `Factor`,
so those cannot move without leaving the names behind.
"""

from typing import Any

import numpy as np

from rlbbench.errors import UsageError
from rlbbench.library.factored import Diagonal, Factored, clique_rows, norm_of, with_cliques
from rlbbench.library.options import named_blas, thread_count
from rlbbench.library.plan import Plan
from rlbbench.library.scalars import COMPLEX
from rlbbench.matrix.intake import Reader
from rlbbench.matrix.pattern import Pattern, pattern_of
from rlbbench.numeric.engine import packed_columns, unpacked_columns
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Floats, Ints, frozen
from rlbbench.system.memory import require_entries

VERSION = 1
COMPLEX_VERSION = 2  # of what a reader of version 1 would mistake for a real Cholesky factorization
DELAYING_VERSION = 3  # of L D L' with delayed columns; version 2 has it without them
WRAPPING_VERSION = 4  # of a complex `Factor`; before it, that had a class of its own
NEWEST_VERSION = WRAPPING_VERSION
_PLAIN_FIELDS = ("nnz_l", "flops", "ordering", "method", "engine_name", "blas")  # of a plan
_INT64_ARRAYS = ("row_start", "column_start")  # the other arrays are int32


def state_of_pattern(pattern: Pattern, triangle: str | None) -> dict[str, Any]:
    arrays = {"column_start": pattern.column_start, "rows": pattern.rows}
    return {"pattern": arrays, "triangle": triangle}


def pattern_from_state(state: dict[str, Any]) -> tuple[Pattern, str | None]:
    """Return the pattern, and the triangle that is read."""
    arrays = _native_copies(state["pattern"])
    pattern = pattern_of(arrays["column_start"], arrays["rows"])
    if pattern is None:
        raise UsageError("this pickle is damaged: its pattern is inconsistent")
    return pattern, state["triangle"]


def state_of_plan(plan: Plan) -> dict[str, Any]:
    return {
        "version": VERSION,
        "structure": plan.structure._asdict(),
        **state_of_pattern(plan.reader.pattern, plan.reader.triangle),
        "kept": plan.callers_perm,
        "threads": None if plan.threads is None else int(plan.threads),
        **{name: getattr(plan, name) for name in _PLAIN_FIELDS},
    }


def plan_from_state(state: dict[str, Any]) -> Plan:
    """Rebuild a plan. A BLAS or threads that this machine lacks give way to what it has."""
    _require_known_version(state.get("version"))
    structure = Structure(**_native_copies(state["structure"])).read_only()
    fields = {name: state[name] for name in _PLAIN_FIELDS}
    fields["blas"] = _available_blas(state["blas"])
    if state.get("kept") is not None:  # not every pickle has the entry
        fields["callers_perm"] = frozen(np.array(state["kept"], np.int32))
    threads = state["threads"]
    if threads:
        threads = min(threads, thread_count(None))
    return Plan(Reader(*pattern_from_state(state)), structure, threads=threads, **fields)


def state_of_factored(factored: Factored) -> dict[str, Any]:
    """Describe a Cholesky factor. A complex one's state wraps that of its real form."""
    plan = factored.plan
    require_entries(plan.engine.storage_entries, "a copy of the factor")
    state = state_of_plan(plan)
    state["columns"] = packed_columns(plan.engine, plan.structure, factored.values)
    state["norm"] = norm_of(factored)
    state["cliques"] = clique_rows(factored.cliques)
    if factored.diagonal:
        state["diagonal"] = np.stack(factored.diagonal)
    if plan.scalars is COMPLEX:
        return {"version": WRAPPING_VERSION, "real": state, "norm": state["norm"]}
    return state


def factored_from_state(state: dict[str, Any]) -> Factored:
    if "real" in state:
        _require_known_version(state.get("version", VERSION))
        factored = factored_from_state(state["real"])
        factored.plan.scalars = COMPLEX
        return factored._replace(norm=state["norm"])
    plan = plan_from_state(state)
    cliques = {np.array(rows, np.int32).tobytes() for rows in state.get("cliques", ())}
    diagonal = None
    if "diagonal" in state:  # only after an update
        diagonal = Diagonal(*np.array(state["diagonal"], np.float64))
    values = values_from_state(plan, state)
    return Factored(plan, values, state["norm"], with_cliques((), cliques), diagonal)


def values_from_state(plan: Plan, state: dict[str, Any]) -> Floats:
    """Return the stored columns of L in the layout of the plan's engine."""
    columns = np.require(
        state["columns"], np.float64, ["C_CONTIGUOUS", "ALIGNED", "WRITEABLE", "ENSUREARRAY"]
    )
    if columns.shape != (plan.structure.trapezoid_entries(),):
        raise UsageError("this pickle is damaged: its factor does not fit its structure")
    require_entries(plan.engine.storage_entries, "the factor")
    return unpacked_columns(plan.engine, plan.structure, columns)


def _require_known_version(version: Any) -> None:
    if version not in range(1, NEWEST_VERSION + 1):
        raise UsageError(
            f"this pickle has format version {version}, and this rlbbench reads "
            f"those up to {NEWEST_VERSION}: upgrade rlbbench"
        )


def _native_copies(arrays: dict[str, Any]) -> dict[str, Ints]:
    """Copy index arrays, which may come mapped from a file or in another byte order."""
    return {
        name: np.array(array, np.int64 if name in _INT64_ARRAYS else np.int32)
        for name, array in arrays.items()
    }


def _available_blas(blas: str) -> str:
    try:
        named_blas(blas)
    except UsageError:
        return "auto"
    return blas
