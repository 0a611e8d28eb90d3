"""Linear and eigenvalue solvers, on PETSc and SLEPc."""
