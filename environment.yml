# DOLFINx from conda-forge, with all that the demos need. ./run and docker/Dockerfile build on it.
name: dolfinx_specht
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - fenics-dolfinx=0.11
  # With BLIS, which conda might pick, MUMPS and NumPy are several times slower on small blocks.
  - libblas=*=*openblas
  - mpich
  - petsc=*=real*
  - slepc4py
  - h5py
  - matplotlib-base
  - pip
  - python-gmsh
  - scipy
