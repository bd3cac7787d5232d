"""The private parts of numba and numpy that are used. A failure names the one that has changed."""

import ast
import inspect
import pkgutil
import re
import tomllib
from contextlib import closing

import numba
import pytest
from packaging.requirements import Requirement

from rlbbench.kernels.code.platforms import Platform
from rlbbench.kernels.code.targets import Target, cpu_features
from rlbbench.kernels.compiling.compiler import Compiler
from rlbbench.kernels.standby import watch
from tests.support import ROOT

CODEGEN = ROOT / "rlbbench/kernels/codegen"
# Each part, with its first parameters if codegen/private.py passes any.
PARTS = {
    "llvmlite.binding:check_jit_execution": (),
    "llvmlite.binding:get_process_triple": (),
    "numba.core.base:BaseContext.cast": ("builder", "val", "fromty", "toty"),
    "numba.core.base:BaseContext.declare_function": ("module", "fndesc"),
    "numba.core.base:BaseContext.insert_const_string": ("mod", "string"),
    "numba.core.base:BaseContext.make_array": ("typ",),
    "numba.core.base:BaseContext.make_tuple": ("builder", "typ", "values"),
    "numba.core.callconv:CPUCallConv.call_function": (
        "builder",
        "callee",
        "resty",
        "argtys",
        "args",
    ),
    "numba.core.callconv:Status.excinfoptr": None,
    "numba.core.callconv:Status.is_error": None,
    "numba.core.cgutils:Structure._getvalue": (),
    "numba.core.cgutils:alloca_once_value": ("builder", "value"),
    "numba.core.cgutils:for_range": ("builder", "count", "start"),
    "numba.core.cgutils:for_range_slice": ("builder", "start", "stop", "step"),
    "numba.core.cgutils:get_or_insert_function": ("module", "fnty", "name"),
    "numba.core.cgutils:pack_array": ("builder", "values"),
    "numba.core.cgutils:unpack_tuple": ("builder", "tup"),
    "numba.core.codegen:CPUCodeLibrary._get_module_for_linking": (),
    "numba.core.codegen:CPUCodeLibrary._optimize_final_module": (),
    "numba.core.codegen:JITCPUCodegen._add_module": ("module",),
    "numba.core.codegen:JITCPUCodegen.set_env": ("env_name", "env"),
    "numba.core.codegen:JITCodeLibrary._finalize_specific": (),
    "numba.core.compiler:CompileResult.fndesc": None,
    "numba.core.compiler:CompileResult.library": None,
    "numba.core.compiler:CompileResult.target_context": None,
    "numba.core.compiler_lock:global_compiler_lock": None,
    "numba.core.cpu:CPUContext.call_conv": None,
    "numba.core.cpu:CPUContext.create_module": ("name",),
    "numba.core.cpu:CPUTargetOptions._nrt": None,
    "numba.core.cpu:CPUTargetOptions.no_cfunc_wrapper": None,
    "numba.core.cpu:CPUTargetOptions.no_cpython_wrapper": None,
    "numba.core.imputils:impl_ret_borrowed": ("ctx", "builder", "retty", "ret"),
    "numba.np.arrayobj:populate_array": (
        "array",
        "data",
        "shape",
        "strides",
        "itemsize",
        "meminfo",
    ),
    "numba.np.numpy_support:as_dtype": ("nbtype",),
}
PUBLIC_MODULES = ("numba", "numba.extending", "llvmlite")


@pytest.mark.parametrize("part", PARTS)
def test_a_private_part_of_numba_is_as_it_was(part):
    try:
        found = pkgutil.resolve_name(part)
    except (ImportError, AttributeError):
        pytest.fail(f"{part} is gone from numba {numba.__version__}")
    if expected := PARTS[part]:
        parameters = [name for name in inspect.signature(found).parameters if name != "self"]
        assert tuple(parameters[: len(expected)]) == expected, f"{part} has other parameters"


def test_a_library_still_keeps_a_copy_for_linking():
    library = numba.njit("int64(int64)")(lambda x: x).overloads[(numba.int64,)].library
    assert library._get_module_for_linking() is library._shared_module


def test_numbas_blocks_of_memory_are_laid_out_as_in_runtime_ll():
    fields = pkgutil.resolve_name("numba.core.runtime.nrtdynmod:_meminfo_struct_type").elements
    assert str(fields[0]) == "i64", "the count of references no longer comes first"
    assert fields[3].is_pointer and str(fields[4]) == "i64", "the data is no longer fourth"


def test_numba_still_pickles_an_exception_as_its_class_arguments_and_location():
    convention = numba.njit("int64(int64)")(lambda x: x).targetctx.call_conv
    assert convention.build_excinfo_struct(ValueError, ("why",), None, None) == (
        ValueError,
        ("why",),
        None,
    )


@pytest.mark.parametrize(
    ("platform", "start"),
    [
        (Platform("linux", "aarch64"), b"\x7fELF"),
        (Platform("windows", "x86_64"), b"\x64\x86"),
        (Platform("macos", "aarch64"), b"\xcf\xfa\xed\xfe"),
    ],
)
def test_numba_can_still_be_aimed_at_another_platform(platform, start):
    with closing(Compiler(Target(platform, platform.levels[-1]))) as compiler:
        assert compiler.compile(watch.name).startswith(start)


def test_numpy_still_tells_the_cpus_features():
    expected = {"AVX2", "FMA3", "F16C", "POPCNT", "SSE42", "AVX512_SKX"}
    assert expected <= cpu_features().keys(), "numpy's __cpu_features__ has changed"


def private_uses(path):
    """The imports of numba's inner modules, and the attributes that only `private.py` may use."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom | ast.Import):
            modules = (
                [node.module] if isinstance(node, ast.ImportFrom) else [a.name for a in node.names]
            )
            foreign = (each for each in modules if each.startswith(("numba", "llvmlite")))
            yield from (each for each in foreign if each not in PUBLIC_MODULES)
        elif isinstance(node, ast.Attribute) and path.parent == CODEGEN:
            owner = ast.unparse(node.value)
            is_hidden = re.match("_[a-z]", node.attr) and owner != "self" and node.attr != "_fields"
            if is_hidden or owner.endswith("context") or (owner, node.attr) == ("numba", "core"):
                yield ast.unparse(node)


def test_only_one_module_uses_them():
    users = {path.name for path in (ROOT / "rlbbench").rglob("*.py") if any(private_uses(path))}
    assert users == {"private.py"}


def test_numba_and_llvmlite_have_an_upper_bound_wherever_they_are_required():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    backend = (ROOT / "build_backend.py").read_text(encoding="utf-8")
    for_building = ast.literal_eval(re.search(r"^COMPILER = (.*)", backend, re.MULTILINE)[1])
    bounds = []
    for requirements in (project["dependencies"], for_building):
        specifiers = {each.name: each.specifier for each in map(Requirement, requirements)}
        both = (*specifiers["numba"], *specifiers["llvmlite"])
        bounds.append([each.version for each in both if each.operator == "<"])
    assert len(bounds[0]) == 2 and bounds[0] == bounds[1]
