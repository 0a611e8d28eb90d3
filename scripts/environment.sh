# Sourced by ../run, which sets $root. Everything is installed under $environments.
environments=$root/.venv-run

fail() {
  echo "error: $*" >&2
  exit 1
}

# Print the path of the active interpreter if it has a DOLFINx that the package runs on, with PETSc,
# in double precision and with the given kind of scalar (real or complex).
active_python() {
  local name
  for name in python3 python; do
    "$name" -c '
import sys
from mpi4py import MPI
import dolfinx, numpy
assert dolfinx.__version__.startswith(("0.10.", "0.11.")) and dolfinx.has_petsc4py
assert dolfinx.default_scalar_type == {"real": numpy.float64, "complex": numpy.complex128}[sys.argv[1]]
print(sys.executable)' "$1" 2>/dev/null && return
  done
  return 1
}

# Print the first conda tool that there is. A shell's own function of that name is not inherited.
conda_tool() {
  local name
  for name in micromamba mamba conda "${MAMBA_EXE:-}" "${CONDA_EXE:-}"; do
    type -P "$name" && return
  done
  return 1
}

# Print environment.yml, changed for a stack.
conda_recipe() {
  local changes
  case $1 in
    conda) changes='' ;;
    openmpi) changes='s/- mpich/- openmpi/' ;;
    complex) changes='s/=real/=complex/' ;;
    0.10) changes='s/dolfinx=0.11/dolfinx=0.10/' ;;
    add-ons) changes='s/- pip$/- pip\'$'\n''  - dolfinx_mpc\'$'\n''  - scifem/' ;;
  esac
  sed "$changes" "$root/environment.yml"
}

# Set $environment to a conda-forge environment for a stack, which is made on first use.
use_conda() {
  local stack=$1 tool recipe script
  recipe=$(conda_recipe "$stack")
  environment=$environments/$stack-$(cksum <<<"$recipe" | cut -d' ' -f1)
  if [[ ! -f $environment/constraints.txt ]]; then
    tool=$(conda_tool) || return 1
    echo "Setting up DOLFINx from conda-forge with $tool, which takes some minutes" >&2
    mkdir -p "$environments"
    rm -rf "$environment"
    echo "$recipe" >"$environment.yml"
    # The downloads and the list of environments would otherwise go into the user's home.
    MAMBA_ROOT_PREFIX=$environments/mamba CONDA_PKGS_DIRS=$environments/packages \
      CONDA_REGISTER_ENVS=false MAMBA_REGISTER_ENVS=false CONDA_ALWAYS_YES=true MAMBA_ALWAYS_YES=true \
      "$tool" env create --quiet --prefix "$environment" --file "$environment.yml" >&2 || return 1
    pin_numpy "$environment/bin/python" "$environment" || return 1
  fi
  export CONDA_PREFIX=$environment
  set +u
  for script in "$environment"/etc/conda/activate.d/*.sh; do
    [[ ! -f $script ]] || source "$script" >&2
  done
  set -u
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

# Set $environment to a virtual environment for the binary wheel with real or complex scalars.
use_wheel() {
  local python
  environment=$environments/wheel-$1
  [[ ! -f $environment/constraints.txt ]] || return 0
  [[ $(uname -sm) == "Linux x86_64" ]] ||
    fail "The DOLFINx wheel needs Linux x86-64. Install micromamba, or activate DOLFINx."
  python=$(wheel_python) ||
    fail "Found neither DOLFINx, nor a conda tool, nor Python 3.12 or later with venv. Install one."
  "$python" -m venv "$environment"
  touch "$environment/constraints.txt"
}

# Set $environment to a thin layer over the active stack. It sees all of that, and pip adds to the
# layer alone.
use_layer() {
  local python=$1 site libraries
  environment=$environments/layer-$(cksum <<<"$python" | cut -d' ' -f1)
  if [[ ! -f $environment/constraints.txt ]]; then
    "$python" -m venv "$environment" &>/dev/null || "$python" -m venv --without-pip "$environment"
    site=$("$environment/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
    "$python" -c '
import sys
for path in filter(None, sys.path):
    print(f"import site; site.addsitedir({path!r})")' >"$site/stack.pth"
    pin_numpy "$python" "$environment"
  fi
  PATH=$(dirname "$python"):$PATH
  # A wheel of mpi4py looks for MPI under the interpreter's prefix, which is now the layer.
  libraries=$(dirname "$python")/../lib
  if compgen -G "$libraries/libmpi.*" >/dev/null; then
    export MPI4PY_LIBMPI=${MPI4PY_LIBMPI:-$libraries}
  fi
}

# DOLFINx was built against an interpreter's NumPy, so pip may not replace it in an environment.
pin_numpy() {
  local pin
  pin=$("$1" -c 'import numpy; print(f"numpy=={numpy.__version__}")') &&
    echo "$pin" >"$2/constraints.txt"
}

# Set $environment, for real or complex scalars, and say which it is.
choose_environment() {
  local scalars=$1 stack=${SPECHT_STACK:-} python
  case $stack in
    "" | conda | openmpi | 0.10 | add-ons | wheel) ;;
    *) fail "Unknown SPECHT_STACK '$stack'. See ./run --help." ;;
  esac
  if [[ -z $stack ]] && python=$(active_python "$scalars") && [[ $python != "$environments"/* ]]; then
    use_layer "$python"
    echo "Using the active DOLFINx, of $python" >&2
    return
  fi
  if [[ $stack != wheel ]]; then
    if use_conda "$([[ $scalars == complex ]] && echo complex || echo "${stack:-conda}")"; then
      echo "Using DOLFINx from conda-forge, in $environment" >&2
      return
    fi
    [[ -z $stack ]] || fail "Could not set up the stack '$stack'. It needs micromamba, mamba or conda."
    echo "No conda tool was found, or it failed" >&2
  fi
  use_wheel "$scalars"
  echo "Using the community's binary wheel of DOLFINx, in $environment" >&2
}

# Put an environment with DOLFINx, this package and the given extra on PATH. A second argument
# "complex" asks for complex scalars.
use_environment() {
  local extras=$1 scalars=${2:-real} stamp
  [[ -n ${environment:-} ]] || choose_environment "$scalars"
  export PATH=$environment/bin:$PATH
  case $environment in
    "$environments"/wheel-real) extras+=,dolfinx ;;
    "$environments"/wheel-complex) extras+=,dolfinx-complex ;;
  esac

  stamp=$environment/installed-$1-$(cat - "$root/pyproject.toml" <<<"$root" | cksum | cut -d' ' -f1)
  if [[ ! -f $stamp ]]; then
    pip_install --no-compile --constraint "$environment/constraints.txt" --editable "$root[$extras]"
    # These require the distribution fenics-dolfinx, a name that the binary wheel does not register.
    [[ $1 != test ]] || pip_install --no-deps "io4dolfinx==2.2.*" fenicsx-compat
    [[ $1 != long ]] || pip_install --no-deps "dolfinx-adjoint==0.4.*" "fenicsx-ii==0.9.*"
    touch "$stamp"
  fi
  python -c '
import os, shlex, shutil, sysconfig
assert shutil.which(shlex.split(os.getenv("CC") or sysconfig.get_config_var("CC"))[0])' 2>/dev/null ||
    fail "DOLFINx compiles forms at run time and needs a C compiler. Install gcc."
}

pip_install() {
  PIP_ROOT_USER_ACTION=ignore python -m pip install --quiet "$@" >&2
}
