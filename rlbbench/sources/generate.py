"""Seeded model problems. `problems.py` names them.

A generator takes the number of lattice points along each side. A change to what it returns, be it
only in the order of a sum, needs a new `GENERATOR_VERSION`.
"""

from functools import reduce
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.matrix.intake import canonical
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.sources.problems import Problem
from rlbbench.system.arrays import Ints
from rlbbench.system.memory import require_memory

CONTROL_COST = 1e-2  # of `kkt`: the control's weight in the objective
JITTER = 0.35  # how far a mesh's point may move along each axis, in lattice spacings
FLAT_VOLUME = 1e-9  # a cell whose determinant is no larger is flat
YOUNGS_MODULUS = 1.0
POISSONS_RATIO = 0.3
PORE_SIZE = 2.0  # of `bone`: the width of the smoothing, in cells
SOLID_SHARE = 0.5  # of `bone`: the share of the volume

# This many cells are assembled at once, at most, since all their local matrices are then in memory.
SIMPLICES_AT_ONCE = 200_000
VOXELS_AT_ONCE = 20_000

_DISPLACEMENTS = 3  # the unknowns at a node of an elastic solid
_VOXEL_CORNERS = 8
_VOXEL_UNKNOWNS = _DISPLACEMENTS * _VOXEL_CORNERS


def generate(problem: Problem) -> SymmetricMatrix:
    """Return a problem's matrix, if the memory suffices to generate it."""
    family = problem.family
    require_memory(family.bytes_per_point * prod(problem.shape), f"generating {problem.name}")
    return GENERATORS[family.generator](problem.shape)


def _tridiagonal(n: int, off_diagonal: float, diagonal: float) -> Any:
    bands = [off_diagonal, diagonal, off_diagonal]
    return sparse.diags_array(bands, offsets=[-1, 0, 1], shape=(n, n), format="csr")


def _laplacian(shape: tuple[int, ...]) -> Any:
    return reduce(sparse.kronsum, [_tridiagonal(n, -1.0, 2.0) for n in shape])


def poisson(shape: tuple[int, ...]) -> SymmetricMatrix:
    """Return the 5-point or 7-point Laplacian with Dirichlet boundaries."""
    matrix = _laplacian(shape).tocsc()
    matrix.eliminate_zeros()  # kron stores whole blocks when a side is short
    return canonical(matrix)


def kkt(shape: tuple[int, ...]) -> SymmetricMatrix:
    """Return the indefinite optimality system of distributed control of a Poisson equation."""
    laplacian = poisson(shape).to_scipy()
    identity = sparse.eye_array(laplacian.shape[0])
    blocks = [
        [identity, None, laplacian],  # the state
        [None, CONTROL_COST * identity, -identity],  # the control
        [laplacian, -identity, None],  # the multipliers
    ]
    return canonical(sparse.block_array(blocks, format="csc"))


def _mesh(shape: tuple[int, ...]) -> Any:
    """Return the Delaunay mesh of a lattice whose points are moved at random.

    A point in a face of the box stays in that face.
    """
    from scipy.spatial import Delaunay
    from skfem import MeshTet, MeshTri

    lattice = np.indices(shape).reshape(len(shape), -1).T
    may_move = (lattice > 0) & (lattice < np.array(shape) - 1)  # per point and axis
    moves = np.random.default_rng(0).uniform(-JITTER, JITTER, lattice.shape)
    points = lattice + np.where(may_move, moves, 0.0)
    cells = Delaunay(points, qhull_options="QJ").simplices  # flat faces stall it otherwise
    edges = points[cells[:, 1:]] - points[cells[:, :1]]  # from each cell's first corner
    volume = np.abs(np.linalg.det(edges))
    cells = cells[volume > FLAT_VOLUME]  # flat cells lie in the faces
    mesh_class = MeshTet if len(shape) == 3 else MeshTri
    return mesh_class(np.ascontiguousarray(points.T), np.ascontiguousarray(cells.T))


def _slices(cell_count: int, at_once: int) -> list[Ints]:
    """Divide the cells' numbers evenly into slices of at most `at_once`."""
    return np.array_split(np.arange(cell_count), cell_count // at_once + 1)


def _assemble(form: Any, mesh: Any, element: Any, quadrature_order: int) -> Any:
    """Assemble a slice of the cells at a time: scikit-fem holds every local matrix at once."""
    from skfem import Basis

    return sum(
        form.assemble(Basis(mesh, element, intorder=quadrature_order, elements=cells))
        for cells in _slices(mesh.nelements, SIMPLICES_AT_ONCE)
    )


def _clamped(matrix: Any, is_free_node: Any, unknowns_per_node: int) -> SymmetricMatrix:
    """Return the matrix without the rows and columns of the nodes that are not free."""
    free = np.flatnonzero(np.repeat(is_free_node, unknowns_per_node))
    return canonical(matrix[free][:, free])


def _elasticity_form() -> Any:
    from skfem.models.elasticity import lame_parameters, linear_elasticity

    return linear_elasticity(*lame_parameters(YOUNGS_MODULUS, POISSONS_RATIO))


def diffusion(shape: tuple[int, ...]) -> SymmetricMatrix:
    """Discretize Poisson's equation with linear triangles, fixed along one side."""
    from skfem import ElementTriP1
    from skfem.models.poisson import laplace

    mesh = _mesh(shape)
    matrix = _assemble(laplace, mesh, ElementTriP1(), quadrature_order=1)
    return _clamped(matrix, is_free_node=mesh.p[0] > 0, unknowns_per_node=1)


def elasticity(shape: tuple[int, ...]) -> SymmetricMatrix:
    """Discretize linear elasticity with linear tetrahedra, clamped at one end."""
    from skfem import ElementTetP1, ElementVector

    mesh = _mesh(shape)
    matrix = _assemble(_elasticity_form(), mesh, ElementVector(ElementTetP1()), quadrature_order=1)
    return _clamped(matrix, is_free_node=mesh.p[0] > 0, unknowns_per_node=_DISPLACEMENTS)


def curlcurl(shape: tuple[int, ...]) -> SymmetricMatrix:
    """Discretize curl curl E + E with lowest-order Nedelec edge elements."""
    from skfem import BilinearForm, ElementTetN0
    from skfem.helpers import curl, dot

    form = BilinearForm(lambda u, v, _: dot(curl(u), curl(v)) + dot(u, v))
    return canonical(_assemble(form, _mesh(shape), ElementTetN0(), quadrature_order=2))


def _porous_cells(shape: tuple[int, ...]) -> Any:
    """Return which cells are solid: the largest piece of a smooth random field's highest values."""
    from scipy import ndimage

    noise = np.random.default_rng(0).normal(size=np.array(shape) - 1)
    field = ndimage.gaussian_filter(noise, PORE_SIZE)
    is_high = field >= np.quantile(field, 1 - SOLID_SHARE)
    piece_of, _ = ndimage.label(is_high)  # pieces are joined by faces, and numbered from 1
    piece_sizes = np.bincount(piece_of.ravel())[1:]
    return piece_of == 1 + piece_sizes.argmax()


def bone(shape: tuple[int, ...]) -> SymmetricMatrix:
    """Discretize linear elasticity with trilinear hexahedra, on the voxels of a porous solid.

    Its stiffness varies from voxel to voxel. It is clamped at its lowest layer.
    """
    from skfem import Basis, ElementHex1, ElementVector, MeshHex

    cube = MeshHex()
    cube_matrix = _elasticity_form().assemble(Basis(cube, ElementVector(ElementHex1()))).toarray()

    # The nodes are the lattice points that are a corner of some solid voxel.
    voxels = np.argwhere(_porous_cells(shape))
    corners = voxels[:, None] + cube.p.T.astype(int)  # [voxel, corner, axis]
    corner_points = np.ravel_multi_index(tuple(corners.T), shape)  # [corner, voxel]
    point_of_node, corner_nodes = np.unique(corner_points, return_inverse=True)
    nodes = corner_nodes.reshape(_VOXEL_CORNERS, -1).T  # [voxel, corner]
    unknowns = _DISPLACEMENTS * nodes[:, :, None] + np.arange(_DISPLACEMENTS)
    unknowns = unknowns.reshape(-1, _VOXEL_UNKNOWNS)  # [voxel, row of cube_matrix]

    stiffness = np.random.default_rng(1).uniform(0.5, 2, len(voxels))
    n = _DISPLACEMENTS * len(point_of_node)
    matrix = sparse.csr_array((n, n))
    for cells in _slices(len(voxels), VOXELS_AT_ONCE):
        cell_unknowns = unknowns[cells].astype(np.int32)
        rows = np.repeat(cell_unknowns, _VOXEL_UNKNOWNS, axis=1).ravel()
        columns = np.tile(cell_unknowns, _VOXEL_UNKNOWNS).ravel()
        values = np.outer(stiffness[cells], cube_matrix).ravel()
        matrix += sparse.coo_array((values, (rows, columns)), shape=(n, n))

    layer = point_of_node // prod(shape[1:])
    return _clamped(matrix, is_free_node=layer > layer.min(), unknowns_per_node=_DISPLACEMENTS)


GENERATORS = {
    "poisson": poisson,
    "kkt": kkt,
    "diffusion": diffusion,
    "elasticity": elasticity,
    "curlcurl": curlcurl,
    "bone": bone,
}
