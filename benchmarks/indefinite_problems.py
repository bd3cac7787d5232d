"""Symmetric matrices that are not definite, as scipy arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.problems import generated

FILES = ("Na5.mat", "bratu3d.mtx.gz", "c-39.mat", "ncvxqp1.rsa", "tuma1.mtx.gz")


def shifted(name: str, shift: float) -> Any:
    a = generated(name)
    return a - shift * sparse.eye_array(a.shape[0])


def stokes(cells: int, dimensions: int) -> Any:
    """Taylor-Hood elements in a cavity, with one pressure held."""
    import skfem
    from skfem.models.general import divergence
    from skfem.models.poisson import vector_laplace

    kind, quadratic, linear = {
        2: (skfem.MeshTri, skfem.ElementTriP2, skfem.ElementTriP1),
        3: (skfem.MeshTet, skfem.ElementTetP2, skfem.ElementTetP1),
    }[dimensions]
    mesh = kind.init_tensor(*[np.linspace(0, 1, cells + 1)] * dimensions)
    velocity = skfem.Basis(mesh, skfem.ElementVector(quadratic()), intorder=2)
    free = velocity.complement_dofs(velocity.get_dofs())
    a = vector_laplace.assemble(velocity)[free][:, free]
    b = divergence.assemble(velocity, velocity.with_element(linear()))[1:][:, free]
    b.data[abs(b.data) < 1e-12 * abs(b.data).max()] = 0
    b.eliminate_zeros()
    b = b[np.diff(b.indptr) > 2]  # a pressure in a corner may meet too few free velocities
    return sparse.block_array([[a, b.T], [b, None]])


def network(side: int) -> Any:
    """A late step of an interior-point method for flows on a grid: 1e-8 to 1e8 on the diagonal."""
    step, same = (
        sparse.eye_array(side - 1, side, k=1) - sparse.eye_array(side - 1, side),
        np.eye(side),
    )
    edges = sparse.vstack([sparse.kron(step, same, "csc"), sparse.kron(same, step, "csc")]).tocsc()[
        :, 1:
    ]
    weights = 10 ** np.random.default_rng(0).uniform(-8, 8, edges.shape[0])
    return sparse.block_array([[sparse.diags_array(weights), edges], [edges.T, None]])


BUILT: dict[str, Callable[[], Any]] = {
    "Helmholtz, 2-D": lambda: shifted("poisson2d-700", 0.01),
    "Helmholtz, 3-D": lambda: shifted("poisson3d-40", 0.7),
    "Stokes, 2-D": lambda: stokes(120, 2),
    "Stokes, 3-D": lambda: stokes(12, 3),
    "network flows": lambda: network(200),
    "optimal control": lambda: generated("kkt3d-22"),
}
