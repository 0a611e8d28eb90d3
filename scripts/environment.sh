# Sourced by ../run, which sets $root. Everything is installed under $environments.
environments=$root/.venv-run

fail() {
  echo "error: $*" >&2
  exit 1
}

# Print the path of the active interpreter if it has DOLFINx 0.11 with PETSc, in double
# precision and with the given kind of scalar (real or complex).
active_python() {
  local name
  for name in python3 python; do
    "$name" -c '
import sys
from mpi4py import MPI
import dolfinx, numpy
assert dolfinx.__version__.split(".")[:2] == ["0", "11"] and dolfinx.has_petsc4py
assert dolfinx.default_scalar_type == {"real": numpy.float64, "complex": numpy.complex128}[sys.argv[1]]
print(sys.executable)' "$1" 2>/dev/null && return
  done
  return 1
}

# Print the path of an interpreter that can take the binary wheel. Candidates are run, not just
# found, because pyenv's shims exist for versions that they refuse to start.
wheel_python() {
  local candidate
  for candidate in python3 python3.{12..15} "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python \
    /usr/{local/,}bin/python3{,.{12..15}}; do
    "$candidate" -c '
import ensurepip, sys
assert sys.version_info >= (3, 12)
print(sys.executable)' 2>/dev/null && return
  done
  return 1
}

# A thin layer over the active stack: it sees all of it, and pip adds to the layer alone.
create_layer() {
  local python=$1 layer=$2 site
  "$python" -m venv "$layer" &>/dev/null || "$python" -m venv --without-pip "$layer"
  site=$("$layer/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
  "$python" -c '
import sys
for path in filter(None, sys.path):
    print(f"import site; site.addsitedir({path!r})")' >"$site/stack.pth"
  # DOLFINx was built against this NumPy, so no newer one may hide it.
  "$python" -c 'import numpy; print(f"numpy=={numpy.__version__}")' >"$layer/constraints.txt"
}

# Put an environment with DOLFINx, this package and the given extra on PATH. A second argument
# "complex" asks for complex scalars.
use_environment() {
  local extras=$1 scalars=${2:-real} python environment libraries stamp
  if python=$(active_python "$scalars") && [[ $python != "$environments"/wheel-* ]]; then
    environment=$environments/layer-$(cksum <<<"$python" | cut -d' ' -f1)
    [[ -f $environment/constraints.txt ]] || create_layer "$python" "$environment"
    PATH=$(dirname "$python"):$PATH
    # A wheel of mpi4py looks for MPI under the interpreter's prefix, which is now the layer.
    libraries=$(dirname "$python")/../lib
    if compgen -G "$libraries/libmpi.*" >/dev/null; then
      export MPI4PY_LIBMPI=${MPI4PY_LIBMPI:-$libraries}
    fi
  else
    environment=$environments/wheel-$scalars
    extras+=,dolfinx
    [[ $scalars == real ]] || extras+=-complex
    if [[ ! -f $environment/constraints.txt ]]; then
      [[ $(uname -sm) == "Linux x86_64" ]] ||
        fail "The DOLFINx wheel needs Linux x86-64. Activate DOLFINx 0.11 from conda or Spack."
      python=$(wheel_python) ||
        fail "Found neither DOLFINx 0.11 nor Python 3.12 or later with venv. Install one of them."
      echo "No suitable DOLFINx is active; setting up the binary wheel in $environment" >&2
      "$python" -m venv "$environment"
      touch "$environment/constraints.txt"
    fi
  fi
  export PATH=$environment/bin:$PATH

  stamp=$environment/installed-$1-$(cat - "$root/pyproject.toml" <<<"$root" | cksum | cut -d' ' -f1)
  if [[ ! -f $stamp ]]; then
    python -m pip install --quiet --no-compile --constraint "$environment/constraints.txt" \
      --editable "$root[$extras]" >&2
    # These require the distribution fenics-dolfinx, a name that the binary wheel does not register.
    [[ $1 != test ]] || python -m pip install --quiet --no-deps "io4dolfinx==2.2.*" fenicsx-compat >&2
    [[ $1 != long ]] || python -m pip install --quiet --no-deps "dolfinx-adjoint==0.4.*" "fenicsx-ii==0.9.*" >&2
    touch "$stamp"
  fi
  python -c '
import os, shlex, shutil, sysconfig
assert shutil.which(shlex.split(os.getenv("CC") or sysconfig.get_config_var("CC"))[0])' 2>/dev/null ||
    fail "DOLFINx compiles forms at run time and needs a C compiler. Install gcc."
}
