"""Time what users repeat or scale up: design sweeps, modes, Newton steps, and higher degrees.

    python benchmarks/loops.py [sweep] [modes] [newton] [degrees] [--unknowns N]

Every run has a process of its own, on one core, and is timed once its forms have been compiled.
"""

import argparse
import json
import os
import subprocess
import sys
from itertools import product
from time import perf_counter

import numpy as np
from assembly import peak_bytes
from meshes import dolfinx_mesh, parallel, spacings_for


def clamped_square(n, degree=3):
    msh = dolfinx_mesh(parallel, n)  # first, since it imports mpi4py

    import dolfinx_specht as specht
    import ufl
    from dolfinx import fem

    V = fem.functionspace(msh, specht.element("Specht", degree=degree))
    return ufl.TrialFunction(V), ufl.TestFunction(V), [specht.clamped(V)]


def sweep(kind):
    """Twenty random thicknesses and loads on 2,048 cells."""
    u, v, bcs = clamped_square(32)

    import dolfinx_specht as specht
    import ufl
    from dolfinx import fem

    def problem(thickness, load):
        a = specht.bending_form(u, v, D=specht.flexural_rigidity(1e4, thickness, 0.3))
        return specht.PlateProblem(a, load * v * ufl.dx, bcs=bcs)

    constants = [fem.Constant(u.ufl_function_space().mesh, 0.3) for _ in range(2)]
    (kept := problem(*constants)).solve()
    problem(0.3, 0.3).solve()
    start = perf_counter()
    for numbers in np.random.default_rng().uniform(0.1, 0.2, (20, 2)):
        constants[0].value, constants[1].value = numbers
        {
            "numbers": lambda n=numbers: problem(*n),
            "Constants": lambda: problem(*constants),
            "Constants, one problem": lambda: kept,
        }[kind]().solve()
    return perf_counter() - start


def modes(solver, unknowns):
    """The ten lowest of the clamped square."""
    for n in (12, spacings_for(unknowns, "parallel")):
        u, v, bcs = clamped_square(n)

        import dolfinx_specht as specht
        import ufl

        start = perf_counter()
        a, m = specht.bending_form(u, v), u * v * ufl.dx
        omegas, _ = specht.vibration_modes(a, m, bcs=bcs, count=10, solver=solver)
        assert np.isclose(omegas[0] ** 2, 1294.93397959, rtol=1e-2)
    return perf_counter() - start


def newton(unknowns):
    """The mean of the steps on a clamped von Karman plate, with set-up, to w = 0.7 t."""
    for n in (4, round((unknowns / 14) ** 0.5)):
        msh = dolfinx_mesh(parallel, n)

        import basix.ufl
        import dolfinx_specht as specht
        import ufl
        from dolfinx import fem, mesh
        from dolfinx.fem.petsc import NonlinearProblem

        parts = (
            basix.ufl.element("P", "triangle", 2, shape=(2,)),
            specht.element("quadratic Specht"),
        )
        W = fem.functionspace(msh, basix.ufl.mixed_element(parts))
        u, w = ufl.split(state := fem.Function(W))
        strain = ufl.sym(ufl.grad(u)) + ufl.outer(ufl.grad(w), ufl.grad(w)) / 2
        forces = (0.7 * strain + 0.3 * ufl.tr(strain) * ufl.Identity(2)) / 0.91
        energy = 0.5 * specht.bending_form(w, w, D=specht.flexural_rigidity(1, 1, 0.3))
        energy += (ufl.inner(forces, strain) / 2 - 63.4 * w) * ufl.dx(degree=6)
        msh.topology.create_connectivity(1, 2)
        U, rim = W.sub(0).collapse()[0], mesh.exterior_facet_indices(msh.topology)
        held = fem.locate_dofs_topological((W.sub(0), U), 1, rim)
        bcs = [fem.dirichletbc(fem.Function(U), held, W.sub(0)), specht.clamped(W.sub(1))]
        options = {"ksp_type": "cg", "ksp_norm_type": "natural", "ksp_rtol": 1e-6}
        options |= {"snes_linesearch_type": "none", "snes_error_if_not_converged": True}
        start = perf_counter()
        problem = NonlinearProblem(
            ufl.derivative(energy, state),
            state,
            bcs=bcs,
            petsc_options=options,
            petsc_options_prefix="newton_",
        )
        specht.use_multigrid(problem.solver, W, bcs)
        problem.solve()
    return (perf_counter() - start) / problem.solver.getIterationNumber()


def degrees(degree, solver, unknowns):
    """One solve of the clamped square with a member of the Specht hierarchy."""
    # A square of the grid has one vertex, three edges and two cells of its own.
    vertex, edge, cell = clamped_square(1, degree)[0].ufl_element().num_entity_dofs
    per_square = vertex[0] + 3 * edge[0] + 2 * cell[0]
    for n in (12, round((unknowns / per_square) ** 0.5)):
        u, v, bcs = clamped_square(n, degree)

        import dolfinx_specht as specht
        import ufl

        start = perf_counter()
        w = specht.PlateProblem(
            specht.bending_form(u, v), v * ufl.dx, bcs=bcs, solver=solver
        ).solve()
        seconds = perf_counter() - start
    assert np.isclose(specht.evaluate(w, [(0.5, 0.5)])[0], 1.2653191e-3, rtol=1e-2)
    return seconds


def report(name, *arguments):
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, __file__, "--call", json.dumps([name, *arguments])]
    seconds, peak = json.loads(subprocess.check_output(command, env=environment).splitlines()[-1])
    print(
        f"| {name}: {', '.join(map(str, arguments))} | {seconds:.3g} s | {peak / 1e9:.2f} GB |",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["sweep", "modes", "newton", "degrees"])
    parser.add_argument("--unknowns", type=int, default=1_000_000)
    parser.add_argument("--call", type=json.loads, help=argparse.SUPPRESS)
    options = parser.parse_args()
    runs = {
        sweep: [["numbers"], ["Constants"], ["Constants, one problem"]],
        modes: [["multigrid", options.unknowns], ["direct", options.unknowns]],
        newton: [[options.unknowns // 10], [options.unknowns]],
        degrees: list(product([3, 4, 5], ["multigrid", "direct"], [options.unknowns])),
    }
    functions = {function.__name__: function for function in runs}
    if unknown := set(options.parts) - set(functions):
        parser.error(f"unknown part {unknown.pop()!r}")
    if options.call:
        print(json.dumps([functions[options.call[0]](*options.call[1:]), peak_bytes()]))
    else:
        for part in options.parts:
            for arguments in runs[functions[part]]:
                report(part, *arguments)
