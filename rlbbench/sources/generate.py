"""Seeded model problems. `problems.py` names them."""

from functools import reduce
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.matrix.intake import canonical
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.sources.problems import Problem
from rlbbench.system.memory import require_memory

PORE_SIZE, SOLID_SHARE = 2.0, 0.5  # of `bone`: the smoothing in cells, and the share of the volume


def generate(problem: Problem) -> SymmetricMatrix:
    family = problem.family
    require_memory(family.bytes_per_point * prod(problem.shape), f"generating {problem.name}")
    return globals()[family.generator](problem.shape)


def _tridiagonal(n: int, side: float, middle: float) -> Any:
    return sparse.diags_array([side, middle, side], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def _laplacian(shape: tuple[int, ...]) -> Any:
    return reduce(sparse.kronsum, [_tridiagonal(n, -1.0, 2.0) for n in shape])


def poisson(shape: tuple[int, ...]) -> SymmetricMatrix:
    """The 5-point or 7-point Laplacian with Dirichlet boundaries."""
    matrix = _laplacian(shape).tocsc()
    matrix.eliminate_zeros()  # kron stores whole blocks when a side is short
    return canonical(matrix)


def kkt(shape: tuple[int, ...]) -> SymmetricMatrix:
    """The indefinite optimality system of distributed control of a Poisson equation."""
    state = poisson(shape).to_scipy()
    unit = sparse.eye_array(state.shape[0])
    blocks = [[unit, None, state], [None, 1e-2 * unit, -unit], [state, -unit, None]]
    return canonical(sparse.block_array(blocks, format="csc"))


def _mesh(shape: tuple[int, ...]) -> Any:
    """The Delaunay mesh of a lattice whose points are moved at random, within the box's faces."""
    from scipy.spatial import Delaunay
    from skfem import MeshTet, MeshTri

    lattice = np.indices(shape).reshape(len(shape), -1).T
    free = (lattice > 0) & (lattice < np.array(shape) - 1)
    points = lattice + free * np.random.default_rng(0).uniform(-0.35, 0.35, lattice.shape)
    cells = Delaunay(points, qhull_options="QJ").simplices  # flat faces stall it otherwise
    volume = np.abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]))
    cells = cells[volume > 1e-9]  # flat cells lie in the faces
    kind = MeshTet if len(shape) == 3 else MeshTri
    return kind(np.ascontiguousarray(points.T), np.ascontiguousarray(cells.T))


def _assemble(form: Any, mesh: Any, element: Any, order: int) -> Any:
    """Assemble a slice of the cells at a time: scikit-fem holds every local matrix at once."""
    from skfem import Basis

    slices = np.array_split(np.arange(mesh.nelements), mesh.nelements // 200_000 + 1)
    return sum(
        form.assemble(Basis(mesh, element, intorder=order, elements=cells)) for cells in slices
    )


def _clamped(matrix: Any, mesh: Any, unknowns_per_node: int) -> SymmetricMatrix:
    free = np.flatnonzero(np.repeat(mesh.p[0] > 0, unknowns_per_node))
    return canonical(matrix[free][:, free])


def diffusion(shape: tuple[int, ...]) -> SymmetricMatrix:
    """Poisson's equation with linear triangles, fixed along one side."""
    from skfem import ElementTriP1
    from skfem.models.poisson import laplace

    mesh = _mesh(shape)
    return _clamped(_assemble(laplace, mesh, ElementTriP1(), 1), mesh, 1)


def elasticity(shape: tuple[int, ...]) -> SymmetricMatrix:
    """Linear elasticity with linear tetrahedra, clamped at one end."""
    from skfem import ElementTetP1, ElementVector
    from skfem.models.elasticity import lame_parameters, linear_elasticity

    mesh, form = _mesh(shape), linear_elasticity(*lame_parameters(1.0, 0.3))
    return _clamped(_assemble(form, mesh, ElementVector(ElementTetP1()), 1), mesh, 3)


def curlcurl(shape: tuple[int, ...]) -> SymmetricMatrix:
    """curl curl E + E with lowest-order Nedelec edge elements."""
    from skfem import BilinearForm, ElementTetN0
    from skfem.helpers import curl, dot

    form = BilinearForm(lambda u, v, _: dot(curl(u), curl(v)) + dot(u, v))
    return canonical(_assemble(form, _mesh(shape), ElementTetN0(), 2))


def _porous_cells(shape: tuple[int, ...]) -> Any:
    """Which cells are solid: the largest piece of a smooth random field's highest values."""
    from scipy import ndimage

    noise = np.random.default_rng(0).normal(size=np.array(shape) - 1)
    field = ndimage.gaussian_filter(noise, PORE_SIZE)
    piece, _ = ndimage.label(field >= np.quantile(field, 1 - SOLID_SHARE))  # joined by faces
    return piece == 1 + np.bincount(piece.ravel())[1:].argmax()


def bone(shape: tuple[int, ...]) -> SymmetricMatrix:
    """Linear elasticity with trilinear hexahedra, on the voxels of a porous solid whose stiffness
    varies. It is clamped at its lowest layer."""
    from skfem import Basis, ElementHex1, ElementVector, MeshHex
    from skfem.models.elasticity import lame_parameters, linear_elasticity

    cube = MeshHex()
    form = linear_elasticity(*lame_parameters(1.0, 0.3))
    local = form.assemble(Basis(cube, ElementVector(ElementHex1()))).toarray()
    corners = np.argwhere(_porous_cells(shape))[:, None] + cube.p.T.astype(int)
    points, nodes = np.unique(np.ravel_multi_index(tuple(corners.T), shape), return_inverse=True)
    unknowns = (3 * nodes.reshape(8, -1).T[:, :, None] + np.arange(3)).reshape(-1, 24)
    stiffness = np.random.default_rng(1).uniform(0.5, 2, len(unknowns))
    total = sparse.csr_array((3 * len(points),) * 2)
    for cells in np.array_split(np.arange(len(unknowns)), len(unknowns) // 20_000 + 1):
        own = unknowns[cells].astype(np.int32)
        places = (np.repeat(own, 24, axis=1).ravel(), np.tile(own, 24).ravel())
        values = np.outer(stiffness[cells], local).ravel()
        total += sparse.coo_array((values, places), shape=total.shape)
    layer = points // prod(shape[1:])
    free = np.flatnonzero(np.repeat(layer > layer.min(), 3))
    return canonical(total[free][:, free])
