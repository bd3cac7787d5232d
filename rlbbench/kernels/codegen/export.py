"""One kernel as an object file that stands alone. For the compiler's own process only."""

import ctypes
import importlib
from pathlib import Path
from typing import Any

from llvmlite import binding as llvm
from numba.core import codegen
from numba.core.compiler_lock import global_compiler_lock

from rlbbench.kernels.codegen.annotations import signatures
from rlbbench.kernels.codegen.entry import entry_module
from rlbbench.kernels.codegen.translate import dispatcher

_RUNTIME = Path(__file__).with_name("runtime.ll")
_optimize = codegen.CPUCodeLibrary._optimize_final_module


def skip_wasted_work() -> None:
    """numba would optimize every helper with all its callees, and make machine code of it, though
    nothing runs in this process."""
    library, generator = codegen.JITCodeLibrary, codegen.JITCPUCodegen
    library._finalize_specific = library._optimize_final_module = lambda *_: None
    llvm.set_option("", "-unroll-runtime=false")  # most loops are short
    generator._add_module = generator.set_env = lambda *_: None


@global_compiler_lock
def export(name: str) -> bytes:
    """The file's one public symbol is the kernel's full name."""
    home, _, own = name.rpartition(".")
    kernel = getattr(importlib.import_module(home), own)
    for signature in signatures(kernel.function):
        dispatcher(kernel).compile(signature)
    overloads = [dispatcher(kernel).overloads[each] for each in signatures(kernel.function)]
    machine = overloads[0].library.codegen._tm
    module = llvm.parse_assembly(str(entry_module(name, overloads)))
    for overload in overloads:
        _optimize(overload.library)
        overload.library._shared_module = None  # an unoptimized copy, if another kernel calls it
        module.link_in(overload.library._get_module_for_linking(), preserve=True)
    head = f'target datalayout = "{module.data_layout}"\n'
    module.link_in(llvm.parse_assembly(head + _RUNTIME.read_text()))
    _keep_only(module, name, machine)
    needed = (f.name for f in module.functions if f.is_declaration and f.name[:5] != "llvm.")
    if unknown := [each for each in needed if not hasattr(ctypes.pythonapi, each)]:
        raise NotImplementedError(f"{name} needs {', '.join(unknown)} from numba's C library")
    return machine.emit_object(module)


def _keep_only(module: Any, name: str, machine: Any) -> None:
    for member in (*module.functions, *module.global_variables):
        if not member.is_declaration and member.name != name:
            member.linkage = "internal"
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    module.verify()
