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
        if len(shape := archive["shape"]) == 2:
            check_size(int(shape[0]), int(shape[1]), 0)
    stream.seek(0)
    return _with_zeros(sparse.load_npz(stream), None)


def read_matlab_v5(stream: IO[bytes]) -> SymmetricMatrix:
    from scipy.io import loadmat, whosmat

    classes = {name: kind for name, _, kind in whosmat(stream)}
    if classes.get("Problem") == "struct":
        problem = loadmat(stream, variable_names=["Problem"])["Problem"]
        fields = {name: problem[name].flat[0] for name in problem.dtype.names or ()}
        if sparse.issparse(fields.get("A")):
            return _with_zeros(fields["A"], fields.get("Zeros"))
    names = [name for name, kind in classes.items() if kind in ("sparse", "logical")]
    variables = loadmat(stream, variable_names=names)
    name = _the_matrix({n: variables[n].shape for n in names if sparse.issparse(variables[n])})
    matrix = variables[name]
    return _with_zeros(matrix.astype(bool) if classes[name] == "logical" else matrix, None)


def read_matlab_v73(stream: IO[bytes]) -> SymmetricMatrix:
    import h5py

    with h5py.File(stream, "r") as file:

        def is_sparse(name: str) -> bool:
            return name in file and "MATLAB_sparse" in file[name].attrs

        if not is_sparse("Problem/A"):
            name = _the_matrix({each: _hdf5_shape(file[each]) for each in filter(is_sparse, file)})
            return _with_zeros(_hdf5_sparse(file[name]), None)
        zeros = _hdf5_sparse(file["Problem/Zeros"]) if is_sparse("Problem/Zeros") else None
        return _with_zeros(_hdf5_sparse(file["Problem/A"]), zeros)


def _the_matrix(shapes: dict[str, tuple[int, int]]) -> str:
    """The only sparse variable, or the only square one beside right-hand sides and scalars."""
    if not shapes:
        raise MatrixError("no sparse matrix in it: neither Problem.A nor a sparse variable")
    square = [name for name, (rows, columns) in shapes.items() if rows == columns > 1]
    if len(names := square or list(shapes)) > 1:
        which = "are square; save one alone" if square else "are there, and none is a square matrix"
        raise MatrixError(f"several sparse variables ({', '.join(names)}) {which}")
    return names[0]


def _hdf5_shape(group: Any) -> tuple[int, int]:
    return int(group.attrs["MATLAB_sparse"]), group["jc"].size - 1


def _hdf5_sparse(group: Any) -> Any:
    shape = _hdf5_shape(group)
    check_size(*shape, group["ir"].size if "ir" in group else 0)
    if "ir" not in group:
        return sparse.csc_array(shape)
    if group["data"].dtype.names:
        raise MatrixError("the values are complex; a real matrix is needed")
    logical = group.attrs.get("MATLAB_class") in (b"logical", "logical")
    values = group["data"][()].ravel().astype(bool if logical else np.float64, copy=False)
    rows, start = (group[name].astype(np.int64)[()].ravel() for name in ("ir", "jc"))
    return sparse.csc_array((values, rows, start), shape=shape)


def _with_zeros(matrix: Any, zeros: Any) -> SymmetricMatrix:
    """MATLAB cannot store zeros, so the collection lists their places in a second matrix."""
    if sparse.issparse(zeros) and zeros.nnz:
        own = checked_indices(matrix).tocoo()
        extra = checked_indices(zeros).tocoo()
        values = np.concatenate((own.data, np.zeros(extra.nnz, own.dtype)))
        places = tuple(map(np.concatenate, zip(own.coords, extra.coords, strict=True)))
        matrix = sparse.coo_array((values, places), shape=matrix.shape)
    return canonical(matrix, pattern=matrix.dtype == bool, from_file=True)
