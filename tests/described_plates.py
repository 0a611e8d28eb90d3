"""Plates from descriptions, with D = q = 1 and nu = 0.3 unless they say otherwise.

    outer, kinds  The corners, and for each edge S (simply supported), C (clamped), G (guided) or F
    holes         Pairs of the same
    lines         (start, end, kind) inside the plate, where H is a hinge
    zones         (polygon, factor on D)
    beams         (start, end, EI, GJ)
    pins, D, N    Points; a 3 x 3 rigidity; in-plane tension
    k, kappa      A foundation's modulus; a stress-free curvature
    offset        The distance of the reference plane from the middle, which couples stretching

The values in corners/reference_plates.json are from NGSolve's Hellan-Herrmann-Johnson elements of
degree 5 on graded meshes. Their uncertainty is the difference from degree 4 with fewer levels.
"""

import warnings

import gmsh
import numpy as np
from helpers import COMM, cell_vertices
from matplotlib.path import Path

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

SUPPORTS = {"S": specht.simply_supported, "C": specht.clamped, "G": specht.guided}


def meshed(plate, cells_across):
    """The mesh, and the points of its geometry."""
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    occ = gmsh.model.occ

    def surface(corners):
        points = [occ.addPoint(x, y, 0) for x, y in corners]
        sides = [occ.addLine(points[k - 1], points[k]) for k in range(len(points))]
        return [(2, occ.addPlaneSurface([occ.addCurveLoop(sides)]))]

    body = surface(plate["outer"])
    for corners, _ in plate.get("holes", ()):
        body = occ.cut(body, surface(corners))[0]
    inserts = [part for corners, _ in plate.get("zones", ()) for part in surface(corners)]
    inserts += [(0, occ.addPoint(x, y, 0)) for x, y in plate.get("pins", ())]
    for start, end, *_ in (*plate.get("lines", ()), *plate.get("beams", ())):
        inserts.append((1, occ.addLine(occ.addPoint(*start, 0), occ.addPoint(*end, 0))))
    if inserts:
        occ.fragment(body, inserts)
    occ.synchronize()
    points = np.array([gmsh.model.getValue(*entity, []) for entity in gmsh.model.getEntities(0)])
    gmsh.option.setNumber("Mesh.MeshSizeMax", np.ptp(points, axis=0).max() / cells_across)
    gmsh.model.mesh.generate(2)
    try:
        return specht.read_mesh(gmsh.model).mesh, points
    finally:
        gmsh.finalize()


def edges_along(msh, segments):
    found = [np.zeros(0, dtype=np.int32)]
    for start, end, *_ in segments:
        a, b = complex(*start), complex(*end)

        def is_on(x, a=a, b=b):
            z = (x[0] + 1j * x[1] - a) / (b - a)
            return (np.abs(z.imag) < 1e-11) & (np.abs(z.real - 0.5) < 0.5 + 1e-11)

        found.append(mesh.locate_entities(msh, 1, is_on))
    return np.unique(np.concatenate(found))


def rigidity(plate, msh):
    factor = fem.Function(fem.functionspace(msh, ("DG", 0)))
    factor.x.array[:] = 1
    for corners, value in plate.get("zones", ()):
        is_inside = Path(corners).contains_points(cell_vertices(msh).mean(axis=1))
        factor.x.array[factor.function_space.dofmap.list[is_inside, 0]] = value
    isotropic = [[1, 0.3, 0], [0.3, 1, 0], [0, 0, 0.35]]
    return factor * fem.Constant(msh, np.array(plate.get("D", isotropic), dtype=float))


def beams(plate, u, v, msh):
    edges = [edges_along(msh, [beam]) for beam in plate["beams"]]
    numbers = np.repeat(np.arange(len(edges), dtype=np.int32), [len(own) for own in edges])
    order = np.argsort(np.concatenate(edges))
    tags = mesh.meshtags(msh, 1, np.concatenate(edges)[order], numbers[order])
    msh.topology.create_connectivity(1, 2)
    boundary, total = mesh.exterior_facet_indices(msh.topology), 0
    for number, (_, _, EI, GJ) in enumerate(plate["beams"]):
        kind = ufl.ds if COMM.allreduce(np.isin(edges[number], boundary).sum()) else ufl.dS
        total += specht.beam_form(u, v, kind(number, subdomain_data=tags), EI=EI, GJ=GJ)
    return total


def posed(plate, msh, family="quadratic Specht"):
    """The forms and the conditions."""
    segments = list(plate.get("lines", ()))
    for corners, kinds in [(plate["outer"], plate["kinds"]), *plate.get("holes", ())]:
        segments += zip(corners, [*corners[1:], corners[0]], kinds, strict=True)
    hinges = [segment for segment in segments if segment[2] == "H"]
    if hinges:
        msh = specht.cut(msh, edges_along(msh, hinges))

    element, D = specht.element(family), rigidity(plate, msh)
    if "offset" in plate:
        in_plane = basix.ufl.element("P", "triangle", 3, shape=(2,))
        W = fem.functionspace(msh, basix.ufl.mixed_element([in_plane, element]))
        (p, u), (q, v), V = ufl.TrialFunctions(W), ufl.TestFunctions(W), W.sub(1)
        e, f = (
            ufl.sym(ufl.grad(shift)) - plate["offset"] * ufl.grad(ufl.grad(w))
            for shift, w in ((p, u), (q, v))
        )
        stretching = (12 * ufl.inner(e, f) + ufl.inner(p, q)) * ufl.dx
    else:
        V = W = fem.functionspace(msh, element)
        u, v, stretching = ufl.TrialFunction(V), ufl.TestFunction(V), 0
    a = specht.bending_form(u, v, D=D) + stretching
    L = fem.Constant(msh, float(plate.get("q", 1))) * v * ufl.dx
    if "kappa" in plate:
        L += specht.curvature_load(v, plate["kappa"], D=D)
    if "N" in plate:
        a += ufl.inner(ufl.as_matrix(plate["N"]) * ufl.grad(u), ufl.grad(v)) * ufl.dx
    if "k" in plate:
        a += plate["k"] * u * v * ufl.dx
    if "beams" in plate:
        a += beams(plate, u, v, msh)

    bcs = [specht.hinge(W)] if hinges else []
    for kind, support in SUPPORTS.items():
        own = [segment for segment in segments if segment[2] == kind]
        bcs += [support(V, edges_along(msh, own))] if own else []
    return a, L, bcs + ([specht.pinned(V, plate["pins"])] if "pins" in plate else [])


def solved(plate, cells_across, levels=0, family="quadratic Specht"):
    """The deflections at the plate's points, and whether a corner was warned of."""
    msh, points = meshed(plate, cells_across)
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "The mesh is too coarse")
        a, L, bcs = posed(plate, specht.grade(msh, points, levels=levels), family)
        solution = specht.PlateProblem(a, L, bcs=bcs).solve()
    deflections = specht.evaluate(solution, plate["points"]).reshape(len(plate["points"]), -1)
    return deflections[:, -1], any("too coarse" in str(warning.message) for warning in caught)


def relative_error(deflections, expected):
    return np.abs(deflections - expected).max() / np.abs(expected).max()
