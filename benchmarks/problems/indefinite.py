"""The 20 indefinite matrices on which `ldl` is measured."""

import numpy as np
from scipy import sparse

from benchmarks.problems import optimization
from benchmarks.problems.sources import Matrix, Recipe, by_name, generated

FILES = ("Na5.mat", "bratu3d.mtx.gz", "c-39.mat", "ncvxqp1.rsa", "tuma1.mtx.gz")


def shifted(name: str, shift: float) -> Matrix:
    a = generated(name)
    return a - shift * sparse.eye_array(a.shape[0])


def vibrating(name: str, share: float) -> Matrix:
    """Return K - w^2 M, for a lumped mass matrix in proportion to the diagonal of K."""
    stiffness = generated(name)
    return stiffness - share * sparse.diags_array(stiffness.diagonal())


def mixed_poisson(cells: int) -> Matrix:
    """Return Raviart-Thomas fluxes and constant pressures, on the triangles of a square."""
    import skfem
    from skfem.helpers import dot

    mesh = skfem.MeshTri.init_tensor(*[np.linspace(0, 1, cells + 1)] * 2)
    flux = skfem.Basis(mesh, skfem.ElementTriRT0())
    pressure = flux.with_element(skfem.ElementTriP0())
    mass = skfem.BilinearForm(lambda u, v, _: dot(u, v)).assemble(flux)
    divergence = skfem.BilinearForm(lambda u, q, _: u.div * q).assemble(flux, pressure)
    return optimization.saddle(mass, divergence)


def stokes(cells: int, dimensions: int) -> Matrix:
    """Return Taylor-Hood elements in a cavity, with one pressure fixed."""
    import skfem
    from skfem.models.general import divergence
    from skfem.models.poisson import vector_laplace

    mesh_type, quadratic, linear = {
        2: (skfem.MeshTri, skfem.ElementTriP2, skfem.ElementTriP1),
        3: (skfem.MeshTet, skfem.ElementTetP2, skfem.ElementTetP1),
    }[dimensions]
    mesh = mesh_type.init_tensor(*[np.linspace(0, 1, cells + 1)] * dimensions)
    velocity = skfem.Basis(mesh, skfem.ElementVector(quadratic()), intorder=2)
    free = velocity.complement_dofs(velocity.get_dofs())
    a = vector_laplace.assemble(velocity)[free][:, free]
    b = divergence.assemble(velocity, velocity.with_element(linear()))[1:][:, free]
    b.data[abs(b.data) < 1e-12 * abs(b.data).max()] = 0  # what is only rounding
    b.eliminate_zeros()
    b = b[np.diff(b.indptr) > 2]  # a pressure in a corner may meet too few free velocities
    return sparse.block_array([[a, b.T], [b, None]])


def network(side: int) -> Matrix:
    """Return a late interior-point step for flows on a grid: 1e-8 to 1e8 on the diagonal."""
    difference = sparse.eye_array(side - 1, side, k=1) - sparse.eye_array(side - 1, side)
    identity = np.eye(side)
    vertical = sparse.kron(difference, identity, "csc")
    horizontal = sparse.kron(identity, difference, "csc")
    incidence = sparse.vstack([vertical, horizontal]).tocsc()
    edges = incidence[:, 1:]  # the other nodes imply the first one's balance
    weights = 10 ** np.random.default_rng(0).uniform(-8, 8, edges.shape[0])
    return sparse.block_array([[sparse.diags_array(weights), edges], [edges.T, None]])


INDEFINITE: dict[str, Recipe] = {
    **by_name(FILES),
    "Helmholtz, 2-D": lambda: shifted("poisson2d-700", 0.01),
    "Helmholtz, 3-D": lambda: shifted("poisson3d-40", 0.7),
    "Stokes, 2-D": lambda: stokes(120, 2),
    "Stokes, 3-D": lambda: stokes(12, 3),
    "network flows": lambda: network(200),
    "optimal control": "kkt3d-22",
    "small QP": lambda: optimization.random_qp(400),
    "predictive control": lambda: optimization.predictive_control(100, 20, 8),
    "portfolio": lambda: optimization.portfolio(5000, 50),
    "transport LP": lambda: optimization.transport_lp(150, 200),
    "staircase LP": lambda: optimization.staircase_lp(50, 100),
    "ridge regression": lambda: optimization.ridge_regression(10_000, 1000),
    "shifted elasticity": lambda: vibrating("elasticity-16", 0.05),
    "Maxwell": lambda: vibrating("curlcurl-14", 0.05),
    "mixed Poisson": lambda: mixed_poisson(120),
}
TINY_INDEFINITE: dict[str, Recipe] = {"tiny QP": lambda: optimization.random_qp(60)}
