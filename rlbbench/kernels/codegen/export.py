"""One kernel as an object file that stands alone. For the compiler's own process only."""

import pkgutil
from functools import cache
from pathlib import Path
from typing import Any

from llvmlite import binding as llvm

from rlbbench.kernels.code.interface import symbol_of
from rlbbench.kernels.code.targets import target
from rlbbench.kernels.codegen.annotations import signatures
from rlbbench.kernels.codegen.entry import entry_module
from rlbbench.kernels.codegen.private import Overload, compile_only_for
from rlbbench.kernels.codegen.translate import dispatcher

_RUNTIME = Path(__file__).with_name("runtime.ll")
# How the names of numba's and Python's own functions begin. A library is linked against neither.
_UNLINKED_PREFIXES = ("numba_", "NRT_", "Py", "_Py")


def export(name: str) -> bytes:
    """Compile the kernel of that full name. The file's one public symbol is its `Record`."""
    machine = _target_machine()
    kernel = pkgutil.resolve_name(":".join(name.rsplit(".", 1)))
    overloads = [Overload(dispatcher(kernel), each) for each in signatures(kernel.function)]

    module = llvm.parse_assembly(str(entry_module(name, overloads)))
    if module.triple != target().platform.triple:
        raise NotImplementedError("numba no longer takes its platform from get_process_triple")
    for overload in overloads:
        module.link_in(overload.optimized_module(), preserve=True)
    head = f'target datalayout = "{module.data_layout}"\n'
    module.link_in(llvm.parse_assembly(head + _RUNTIME.read_text(encoding="utf-8")))
    _keep_only(module, symbol_of(name), machine)

    undefined = (each.name for each in module.functions if each.is_declaration)
    if unknown := [each for each in undefined if each.startswith(_UNLINKED_PREFIXES)]:
        raise NotImplementedError(f"it needs {', '.join(unknown)}, which runtime.ll does not have")
    return machine.emit_object(module)


@cache
def _target_machine() -> Any:
    """Aim numba at the target, and return what makes position-independent code for it."""
    triple = target().platform.triple
    compile_only_for(triple)
    return llvm.Target.from_triple(triple).create_target_machine(
        target().level, target().tuning, opt=3, reloc="pic", codemodel="default"
    )


def _keep_only(module: Any, symbol: str, machine: Any) -> None:
    """Hide every other symbol, and remove whatever that one does not reach."""
    for member in (*module.functions, *module.global_variables):
        if not member.is_declaration and member.name != symbol:
            member.linkage = "internal"
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    module.verify()
