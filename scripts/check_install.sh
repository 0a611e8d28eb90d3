#!/usr/bin/env bash
# Install the committed package outside the checkout, from a built wheel and from a git URL, and
# run the README's example on 2 ranks with each. Call it through ../run, which supplies DOLFINx.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

git clone --quiet "$root" source
python -m pip wheel --quiet --no-deps --wheel-dir dist ./source
python -m pip install --quiet --target from_wheel dist/*.whl
python -m pip install --quiet --target from_git "git+file://$root"
awk '/^```python$/ { inside = 1; next } inside && /^```$/ { exit } inside' source/README.md >plate.py
rm -rf source

for place in from_wheel from_git; do
  export PYTHONPATH=$scratch/$place${inherited=${PYTHONPATH:+:$PYTHONPATH}}
  python -c 'import dolfinx_specht; print(dolfinx_specht.__file__)' | grep "/$place/"
  mpirun -n 2 python plate.py | grep "0.658 mm"
done
