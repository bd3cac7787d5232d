"""What a pickle holds: plain arrays and names, and nothing that depends on the machine.

Later releases must open every version. Pickles also name the modules of `Analysis` and `Factor`,
so those cannot move without leaving the names behind.
"""

from typing import Any

import numpy as np

from rlbbench.errors import UsageError
from rlbbench.library.options import named_blas, thread_count
from rlbbench.library.plan import Plan
from rlbbench.matrix.intake import Reader
from rlbbench.matrix.pattern import pattern_of
from rlbbench.numeric.engine import unpacked_columns
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Floats, frozen
from rlbbench.system.memory import require_entries

VERSION = 1
COMPLEX_VERSION = 2  # of what a reader of version 1 would mistake for a real Cholesky factorization
DELAYING_VERSION = 3  # of L D L' with delayed columns; version 2 has it without them
NEWEST_VERSION = DELAYING_VERSION
_NAMES = ("nnz_l", "flops", "ordering", "method", "engine_name", "blas")
_WIDE = ("row_start", "column_start")  # the other arrays are int32


def state_of_reader(reader: Reader) -> dict[str, Any]:
    arrays = {"column_start": reader.pattern.column_start, "rows": reader.pattern.rows}
    return {"pattern": arrays, "triangle": reader.triangle}


def reader_from_state(state: dict[str, Any]) -> Reader:
    pattern = pattern_of(**_own_arrays(state["pattern"]))
    if pattern is None:
        raise UsageError("this pickle is damaged: its pattern is inconsistent")
    return Reader(pattern, state["triangle"])


def state_of_plan(plan: Plan) -> dict[str, Any]:
    return {
        "version": VERSION,
        "structure": plan.structure._asdict(),
        **state_of_reader(plan.reader),
        "kept": plan.kept,
        "threads": plan.threads and int(plan.threads),
        **{name: getattr(plan, name) for name in _NAMES},
    }


def plan_from_state(state: dict[str, Any]) -> Plan:
    """A BLAS or a number of threads that this machine lacks gives way to what it has."""
    if state.get("version") not in range(1, NEWEST_VERSION + 1):
        raise UsageError(
            f"this pickle has format version {state.get('version')}, and this rlbbench reads "
            f"those up to {NEWEST_VERSION}: upgrade rlbbench"
        )
    structure = Structure(**_own_arrays(state["structure"])).read_only()
    named: Any = {name: state[name] for name in _NAMES} | {"blas": _available(state["blas"])}
    threads = state["threads"] and min(state["threads"], thread_count(None))
    if state.get("kept") is not None:  # not every pickle has the entry
        named["kept"] = frozen(np.array(state["kept"], np.int32))
    return Plan(reader_from_state(state), structure, threads=threads, **named)


def factor_from_state(plan: Plan, state: dict[str, Any]) -> Floats:
    columns = np.require(state["columns"], np.float64, ["C", "A", "W", "E"])
    if columns.shape != (plan.structure.trapezoid_entries(),):
        raise UsageError("this pickle is damaged: its factor does not fit its structure")
    require_entries(plan.engine.storage_entries, "the factor")
    return unpacked_columns(plan.engine, plan.structure, columns)


def _own_arrays(arrays: dict[str, Any]) -> dict[str, Any]:
    """They may come mapped from a file, or in another byte order."""
    return {
        name: np.array(array, np.int64 if name in _WIDE else np.int32)
        for name, array in arrays.items()
    }


def _available(blas: str) -> str:
    try:
        return blas if named_blas(blas) else "auto"
    except UsageError:
        return "auto"
