"""The demos, the benchmark and the code in the docs, run as users run them."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import dolfinx_specht as specht

pytestmark = pytest.mark.serial
on_one_and_two_ranks = pytest.mark.parametrize("ranks", [1, 2])

ROOT = Path(__file__).parents[1]
OUTPUTS = {
    "steel_plate": ["plate.png", "plate.pvd"],
    "smooth_solution": ["convergence.png"],
    "point_load": ["convergence.png"],
    "singular_perturbation": ["convergence.png"],
    "von_karman": ["load_path.png"],
    "gmsh_bracket": ["bracket.pvd"],
    "gao_zhang_wang": ["convergence.png"],
}


def run(script, folder, ranks=1, arguments=()):
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, sys.executable, script, *arguments]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def run_page(page, folder, ranks):
    blocks = re.findall(r"^```python\n(.*?)^```$", (ROOT / page).read_text(), re.S | re.M)
    (folder / "page.py").write_text("\n".join(blocks))
    return run("page.py", folder, ranks)


@on_one_and_two_ranks
@pytest.mark.parametrize("demo", sorted((ROOT / "demos").glob("demo_*.py")), ids=lambda p: p.stem)
def test_demo(demo, ranks, tmp_path):
    """Each demo asserts its own rates or values."""
    name = demo.stem.removeprefix("demo_")
    assert run(demo, tmp_path, ranks).count("Wrote") == 1
    for output in OUTPUTS[name]:
        assert (tmp_path / f"out_{name}" / output).stat().st_size > 0


@on_one_and_two_ranks
def test_readme_example(ranks, tmp_path):
    printed = run_page("README.md", tmp_path, ranks)
    assert printed == "0.658 mm\n"  # 0.00126532 q a^4 / D
    assert f"# {printed}" in (ROOT / "README.md").read_text()


@on_one_and_two_ranks
def test_manual(ranks, tmp_path):
    run_page("docs/supports.md", tmp_path, ranks)
    run_page("docs/usage.md", tmp_path, ranks)
    assert (tmp_path / "deflection.pvd").exists()


def test_api_page_lists_the_public_names():
    listed = re.findall(r"^\| `(\w+)\(", (ROOT / "docs/api.md").read_text(), re.M)
    assert sorted(listed) == sorted(specht.__all__)


def test_benchmark_covers_every_family(tmp_path):
    table = run(ROOT / "benchmarks/assembly.py", tmp_path, arguments=["--unknowns", "600"])
    for name in specht.families():
        assert f"| {name} |" in table
