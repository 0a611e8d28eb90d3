# # A clamped steel plate under pressure
#
# A square plate, 1 m wide and 10 mm thick, is clamped on all sides and carries 10 kPa. Its
# deflection $w$ solves $D \Delta^2 w = q$. This demo shows how to
#
# - solve a plate problem with DOLFINx's own `LinearProblem`,
# - evaluate deflections and moments at points,
# - write them for ParaView.
#
# Run it with `python demo_steel_plate.py`, or under `mpirun`. All quantities are in SI units.

# +
from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, io, mesh
from dolfinx.fem.petsc import LinearProblem

comm = MPI.COMM_WORLD
side, pressure, nu = 1.0, 10e3, 0.3
D = specht.flexural_rigidity(E=210e9, thickness=0.01, nu=nu)
# -

# The element goes where a Lagrange element would, and the forms are plain UFL.

# +
msh = mesh.create_rectangle(comm, [(0, 0), (side, side)], (32, 32))
V = fem.functionspace(msh, specht.element("quadratic Specht"))
u, v = ufl.TrialFunction(V), ufl.TestFunction(V)

problem = LinearProblem(
    specht.bending_form(u, v, D=D, nu=nu),
    ufl.inner(pressure, v) * ufl.dx,
    bcs=[specht.clamped(V)],
    petsc_options_prefix="steel_plate_",
    petsc_options={
        "ksp_type": "preonly",
        "pc_type": "cholesky",
        "pc_factor_mat_solver_type": "mumps",
        "ksp_error_if_not_converged": True,
    },
)
w = problem.solve()
M = specht.moments(w, D=D, nu=nu)
# -

# `evaluate` is collective and returns the same values on every rank. The classical centre
# deflection is $0.00126532\, q a^4 / D$ (Taylor and Govindjee 2002).

# +
centre = specht.evaluate(w, [(side / 2, side / 2)])[0].real
classical = 1.26531908748e-3 * pressure * side**4 / D
if comm.rank == 0:
    print(f"Centre deflection: {1e3 * centre:.5f} mm (classical value: {1e3 * classical:.5f} mm)")
assert abs(centre / classical - 1) < 1e-4
# -

# DOLFINx writes Lagrange functions only. Discontinuous quintics hold both the deflection and the
# moments exactly, so one file takes them all. ParaView expects their nodes to be equispaced.

# +
output = Path("out_steel_plate")
if comm.rank == 0:
    output.mkdir(exist_ok=True)
comm.barrier()

Q = fem.functionspace(msh, basix.ufl.element("DG", "triangle", 5, basix.LagrangeVariant.equispaced))
fields = []
for name, expr in {"w": w, "M_xx": M[0, 0], "M_yy": M[1, 1], "M_xy": M[0, 1]}.items():
    fields.append(fem.Function(Q, name=name))
    fields[-1].interpolate(fem.Expression(expr, Q.element.interpolation_points))
with io.VTKFile(comm, output / "plate.pvd", "w") as file:
    file.write_function(fields)
# -

# For a quick picture, sample the fields on a grid and let rank 0 draw them.

# +
x, y = np.meshgrid(*[np.linspace(0, side, 101)] * 2)
panels = {"Deflection (mm)": 1e3 * w, "$M_{xx}$ (N m/m)": M[0, 0], "$M_{xy}$ (N m/m)": M[0, 1]}
samples = specht.evaluate(ufl.as_vector(list(panels.values())), np.c_[x.ravel(), y.ravel()]).real

if comm.rank == 0:
    figure = Figure(figsize=(11, 3.1), layout="constrained")
    for i, (axes, title) in enumerate(zip(figure.subplots(1, 3), panels, strict=True)):
        values = samples[:, i].reshape(x.shape)
        limit = np.abs(values).max()
        colours = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit} if i > 0 else {"cmap": "Blues"}
        figure.colorbar(axes.contourf(x, y, values.round(12), levels=15, **colours))
        axes.set(title=title, xlabel="x (m)", ylabel="y (m)", aspect="equal")
    figure.savefig(output / "plate.png", dpi=110)
    print(f"Wrote {output / 'plate.png'} and, for ParaView, {output / 'plate.pvd'}")
# -
