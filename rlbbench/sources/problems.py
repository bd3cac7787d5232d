"""Names of generated problems, such as poisson3d-50 or elasticity-200x20x20."""

import re
from math import prod
from typing import NamedTuple

from rlbbench.errors import UsageError

GENERATOR_VERSION = 1  # part of the cache key: raise it when a generator's output changes


class Family(NamedTuple):
    """A kind of problem, which can be generated at any size."""

    generator: str  # a key of `GENERATORS` in generate.py
    dimensions: int
    unknowns: int  # per lattice point, roughly
    bytes_per_point: int  # while generating, roughly
    summary: str


FAMILIES = {
    "poisson2d": Family("poisson", 2, 1, 400, "5-point Laplacian"),
    "poisson3d": Family("poisson", 3, 1, 600, "7-point Laplacian"),
    "diffusion2d": Family("diffusion", 2, 1, 1500, "Poisson, unstructured triangles"),
    "elasticity": Family("elasticity", 3, 3, 6000, "elasticity, unstructured tetrahedra"),
    "bone": Family("bone", 3, 2, 6000, "elasticity, hexahedra in a porous solid"),
    "curlcurl": Family("curlcurl", 3, 7, 8000, "Maxwell, unstructured tetrahedra"),
    "kkt2d": Family("kkt", 2, 3, 1200, "optimal control, indefinite"),
    "kkt3d": Family("kkt", 3, 3, 1600, "optimal control, indefinite"),
}


class Problem(NamedTuple):
    name: str
    family: Family
    shape: tuple[int, ...]  # lattice points along each side

    @property
    def approximate_order(self) -> int:
        return self.family.unknowns * prod(self.shape)


def find_problem(name: str) -> Problem | None:
    """Return the generated problem of that name, or None if the name is not of a family."""
    match = re.fullmatch(r"(\w+)[-:](\d{1,12}(?:x\d{1,12})*)", name.lower())
    if not match or match[1] not in FAMILIES:
        return None
    family = FAMILIES[match[1]]
    sides = tuple(int(side) for side in match[2].split("x"))
    if len(sides) not in (1, family.dimensions) or min(sides) < 2:
        raise UsageError(f"{name}: give one side or {family.dimensions}, each at least 2")
    shape = sides * family.dimensions if len(sides) == 1 else sides
    return Problem(name, family, shape)
