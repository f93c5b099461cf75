"""The wall's finite elements beside scikit-fem's hexahedra, on one pitted wall."""

import time

import numpy as np
import skfem
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree
from skfem.models import laplace, mass, unit_load

from benchmarks.walls.scenes import FURNACE, furnace_top, pixel_centres, sampled
from pqpso.arrays import Array, rms

NODES = 41, 31
# The peer's Jacobian is timed on so many substitutions, and scaled up.
TIMED_COLUMNS = 40


def hexahedra(cells: tuple[int, int, int], order: int, places: Array) -> tuple[Array, float, float]:
    """The temperatures at places on the bottom, and the seconds of a run and of a Jacobian."""
    started = time.process_time()
    ends = FURNACE["length"], FURNACE["breadth"], 1
    axes = [np.linspace(0, end, count + 1) for end, count in zip(ends, cells, strict=True)]
    mesh = skfem.MeshHex.init_tensor(*axes)
    faces = [mesh.facets_satisfying(lambda at, level=level: at[2] == level) for level in (0, 1)]
    element = skfem.ElementHex1() if order == 1 else skfem.ElementHex2()
    bottom = skfem.FacetBasis(mesh, element, facets=faces[0], intorder=2 * order)
    flat = bottom.doflocs.copy()
    mesh = mesh if order == 1 else skfem.MeshHex2.from_mesh(mesh)
    mesh.doflocs[2] *= furnace_top(*mesh.doflocs[:2])
    basis = skfem.Basis(mesh, element, intorder=2 * order)
    h = FURNACE["bottom_h"]
    matrix = FURNACE["conductivity"] * laplace.assemble(basis) + h * mass.assemble(bottom)
    load = h * (FURNACE["bottom_ambient"] - FURNACE["top_temperature"]) * unit_load.assemble(bottom)
    matrix, load, u, free = skfem.condense(matrix, load, D=basis.get_dofs(faces[1]))
    factor = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    u[free] = factor.solve(load)
    solved = time.process_time()
    factor.solve(np.ones((len(free), TIMED_COLUMNS)))
    jacobian = (time.process_time() - solved) * np.prod(NODES) / TIMED_COLUMNS
    seen = basis.get_dofs(faces[0]).all()
    face = skfem.MeshQuad.init_tensor(*axes[:2])
    on_face = skfem.Basis(face, skfem.ElementQuad1() if order == 1 else skfem.ElementQuad2())
    same_node = seen[KDTree(flat[:2, seen].T).query(on_face.doflocs.T)[1]]
    found = on_face.probes(places.T) @ u[same_node] + FURNACE["top_temperature"]
    return found, solved - started, jacobian


def compare() -> None:
    print("| Elements | RMS error, K | A run, s | A Jacobian, s |\n|---|---|---|---|")
    places = pixel_centres(FURNACE, (64, 48))
    model, point = sampled(FURNACE, furnace_top, places, (961, 721), elements=80, degree=5)
    reference = model.predict(point)
    model, point = sampled(FURNACE, furnace_top, places, (961, 721), elements=40, degree=4)
    error = rms(model.predict(point) - reference)
    model, point = sampled(FURNACE, furnace_top, places, NODES, elements=40, degree=4)
    model.predict(1.01 * point)
    started = time.process_time()
    model.predict(point)
    solved = time.process_time()
    model.jacobian(point)
    seconds = solved - started, time.process_time() - solved
    print("| Splines, 40 × 30, degree 4 | {:.2g} | {:.2g} | {:.2g} |".format(error, *seconds))
    for name, cells, order in ("linear", (80, 60, 6), 1), ("quadratic", (32, 24, 2), 2):
        found, *seconds = hexahedra(cells, order, places)
        figures = (f"{each:.2g}" for each in (rms(found - reference), *seconds))
        print(f"| scikit-fem, {name}, {' × '.join(map(str, cells))} | {' | '.join(figures)} |")
