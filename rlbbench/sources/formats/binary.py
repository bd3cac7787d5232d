"""MATLAB files (v5 and v7.3) and scipy's .npz."""

from typing import IO, Any

import numpy as np
from scipy import sparse

from rlbbench.errors import MatrixError
from rlbbench.matrix.indices import checked_indices
from rlbbench.matrix.intake import canonical
from rlbbench.matrix.symmetric import SymmetricMatrix, check_size


def read_npz(stream: IO[bytes]) -> SymmetricMatrix:
    with np.load(stream) as archive:
        if not {"format", "shape", "data"} <= set(archive.files):
            raise MatrixError("no sparse matrix in it; write it with scipy.sparse.save_npz")
        shape = archive["shape"]
        if len(shape) == 2:
            check_size(int(shape[0]), int(shape[1]), 0)
    stream.seek(0)
    return _symmetric_matrix(sparse.load_npz(stream))


def read_matlab_v5(stream: IO[bytes]) -> SymmetricMatrix:
    """Read the collection's Problem.A, or else the file's only square sparse variable."""
    from scipy.io import loadmat, whosmat

    class_of = {name: matlab_class for name, _, matlab_class in whosmat(stream)}
    if class_of.get("Problem") == "struct":
        problem = loadmat(stream, variable_names=["Problem"])["Problem"]
        fields = {name: problem[name].flat[0] for name in problem.dtype.names or ()}
        if sparse.issparse(fields.get("A")):
            return _symmetric_matrix(fields["A"], fields.get("Zeros"))

    names = [name for name in class_of if class_of[name] in ("sparse", "logical")]
    variables = loadmat(stream, variable_names=names)
    shapes = {name: variables[name].shape for name in names if sparse.issparse(variables[name])}
    name = _matrix_variable(shapes)
    matrix = variables[name]
    if class_of[name] == "logical":
        matrix = matrix.astype(bool)
    return _symmetric_matrix(matrix)


def read_matlab_v73(stream: IO[bytes]) -> SymmetricMatrix:
    """Read as `read_matlab_v5` does, from MATLAB's format that is based on HDF5."""
    import h5py

    with h5py.File(stream, "r") as file:

        def is_sparse(name: str) -> bool:
            return name in file and "MATLAB_sparse" in file[name].attrs

        if is_sparse("Problem/A"):
            zeros = _hdf5_sparse(file["Problem/Zeros"]) if is_sparse("Problem/Zeros") else None
            return _symmetric_matrix(_hdf5_sparse(file["Problem/A"]), zeros)
        shapes = {name: _hdf5_shape(file[name]) for name in file if is_sparse(name)}
        return _symmetric_matrix(_hdf5_sparse(file[_matrix_variable(shapes)]))


def _matrix_variable(shapes: dict[str, tuple[int, int]]) -> str:
    """Name the only sparse variable, or the only square one beside right-hand sides and scalars."""
    if not shapes:
        raise MatrixError("no sparse matrix in it: neither Problem.A nor a sparse variable")
    square = [name for name, (rows, columns) in shapes.items() if rows == columns > 1]
    candidates = square or list(shapes)
    if len(candidates) > 1:
        cause = "are square; save one alone" if square else "are there, and none is a square matrix"
        raise MatrixError(f"several sparse variables ({', '.join(candidates)}) {cause}")
    return candidates[0]


def _hdf5_shape(group: Any) -> tuple[int, int]:
    rows = int(group.attrs["MATLAB_sparse"])
    columns = group["jc"].size - 1
    return rows, columns


def _hdf5_sparse(group: Any) -> sparse.csc_array:
    """Read a sparse variable: `jc` has its column starts, `ir` its rows and `data` its values."""
    shape = _hdf5_shape(group)
    has_entries = "ir" in group
    check_size(*shape, group["ir"].size if has_entries else 0)
    if not has_entries:
        return sparse.csc_array(shape)
    if group["data"].dtype.names:  # real and imaginary parts
        raise MatrixError("the values are complex; a real matrix is needed")
    is_logical = group.attrs.get("MATLAB_class") in (b"logical", "logical")
    values = group["data"][()].ravel().astype(bool if is_logical else np.float64, copy=False)
    rows = group["ir"].astype(np.int64)[()].ravel()
    column_start = group["jc"].astype(np.int64)[()].ravel()
    return sparse.csc_array((values, rows, column_start), shape=shape)


def _symmetric_matrix(matrix: Any, zeros: Any = None) -> SymmetricMatrix:
    """Check and convert a sparse matrix, with explicit zeros where `zeros` has entries.

    MATLAB cannot store zeros, so the collection lists their places in that second matrix.
    """
    if sparse.issparse(zeros) and zeros.nnz:
        nonzeros = checked_indices(matrix).tocoo()
        zeros = checked_indices(zeros).tocoo()
        values = np.concatenate((nonzeros.data, np.zeros(zeros.nnz, nonzeros.dtype)))
        rows = np.concatenate((nonzeros.row, zeros.row))
        columns = np.concatenate((nonzeros.col, zeros.col))
        matrix = sparse.coo_array((values, (rows, columns)), shape=matrix.shape)
    return canonical(matrix, pattern=matrix.dtype == bool, from_file=True)
