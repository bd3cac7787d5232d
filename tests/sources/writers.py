"""Write the formats that scipy does not."""

import io
import zipfile

import h5py
import numpy as np
from scipy import sparse
from scipy.io import savemat


def boeing_bytes(a, kind="RSA", form="(3E26.18)", per_line=3, number="{:26.18E}".format, rhs=False):
    a = sparse.csc_array(sparse.tril(a) if kind[1] in "Ss" else a)

    def section(texts, count):
        texts = list(texts)
        return ["".join(texts[k : k + count]) for k in range(0, len(texts), count)]

    parts = [section((f"{v + 1:3}" for v in array), 20) for array in (a.indptr, a.indices)]
    parts.append([] if kind[0] in "Pp" else section(map(number, a.data), per_line))
    parts.append(section(map(number, np.ones(a.shape[0])), per_line) if rhs else [])
    lines = [
        f"{'A test matrix':72}TEST",
        "".join(f"{count:14}" for count in (sum(map(len, parts)), *map(len, parts))),
        f"{kind:14}" + "".join(f"{count:14}" for count in (*a.shape, a.nnz, 0)),
        f"{'(20I3)':16}{'(20I3)':16}{form if parts[2] else '':20}{form if rhs else ''}",
        *(["F" + f"{1:27}{0:14}"] if rhs else []),
    ]
    return "\n".join([*lines, *(line for part in parts for line in part), ""]).encode()


def matlab_bytes(variables, **options):
    savemat(stream := io.BytesIO(), variables, **options)
    return stream.getvalue()


def matlab_73_bytes(variables):
    with h5py.File(stream := io.BytesIO(), "w", userblock_size=512) as file:
        for name, a in variables.items():
            group, a = file.create_group(name), sparse.csc_array(a)
            group.attrs["MATLAB_sparse"], group.attrs["MATLAB_class"] = a.shape[0], b"double"
            group["data"], group["ir"], group["jc"] = (
                a.data,
                np.uint64(a.indices),
                np.uint64(a.indptr),
            )
    return b"MATLAB 7.3 MAT-file".ljust(512) + stream.getvalue()[512:]


def npz_bytes(a):
    sparse.save_npz(stream := io.BytesIO(), a)
    return stream.getvalue()


def zip_bytes(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()
