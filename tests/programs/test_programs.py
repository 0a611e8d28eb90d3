"""The demos, the benchmark and the code in the docs, run as users run them."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import dolfinx_specht as specht

pytestmark = pytest.mark.serial
on_one_and_two_ranks = pytest.mark.parametrize("ranks", [1, 2])

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "docs/tutorial.md", *sorted((ROOT / "docs/how-to").glob("*.md"))]
PROGRAM_PAGES = [page for page in PAGES if "```python" in page.read_text()]
CASES = ["disc", "hole", "L", "modes"]
OUTPUTS = {
    "steel_plate": ["plate.png", "plate.pvd"],
    "smooth_solution": ["convergence.png"],
    "point_load": ["convergence.png"],
    "singular_perturbation": ["convergence.png"],
    "von_karman": ["load_path.png"],
    "cahn_hilliard": ["phases.png"],
    "post_buckling": ["post_buckling.png"],
    "gmsh_bracket": ["bracket.pvd"],
    "hole": ["hole.png", "hole.pvd"],
    "modes": ["modes.png"],
    "flat_slab": ["slab.png", "slab.pvd"],
    "skew_deck": ["deck.png", "deck.pvd"],
    "transient": ["transient.png", "plate.pvd"],
    "laminate": ["laminate.png"],
    "deck": ["bridge.png"],
    "hierarchy": ["hierarchy.png"],
    "strain_gradient": ["layer.png", "layer.pvd"],
    "roof": ["roof.png"],
    "adaptive": ["adaptive.png"],
    "comparison": ["comparison.png"],
    "slope_penalty": ["convergence.png"],
    "rough_load": ["convergence.png"],
    "gao_zhang_wang": ["convergence.png"],
}


def run(script, folder, ranks=1, arguments=()):
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    command = [
        *launcher,
        sys.executable,
        "-W",
        "error::DeprecationWarning:ufl.core.expr",
        script,
        *arguments,
    ]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def run_page(page, folder, ranks):
    blocks = re.findall(r"^```python\n(.*?)^```$", (ROOT / page).read_text(), re.S | re.M)
    (folder / "page.py").write_text("\n".join(blocks))
    return run("page.py", folder, ranks)


@pytest.mark.parametrize(
    "demo",
    [
        pytest.param(path, id=path.stem, marks=[] if "steel" in path.stem else pytest.mark.long)
        for path in sorted((ROOT / "demos").glob("demo_*.py"))
    ],
)
def test_demo(demo, tmp_path):
    """Each demo asserts its own rates or values."""
    name = demo.stem.removeprefix("demo_")
    assert run(demo, tmp_path, ranks=2).count("Wrote") == 1
    for output in OUTPUTS[name]:
        assert (tmp_path / f"out_{name}" / output).stat().st_size > 0


@on_one_and_two_ranks
def test_readme_example(ranks, tmp_path):
    printed = run_page("README.md", tmp_path, ranks)
    assert printed == "0.658 mm\n"  # 0.00126532 q a^4 / D
    assert f"# {printed}" in (ROOT / "README.md").read_text()


@pytest.mark.long
@pytest.mark.parametrize("page", PROGRAM_PAGES, ids=lambda page: page.stem)
def test_manual(page, tmp_path):
    run_page(page, tmp_path, ranks=2)


def test_api_page_lists_the_public_names():
    page = (ROOT / "docs/reference/api.md").read_text()
    listed = re.findall(r"^\.\. auto\w+:: dolfinx_specht\.(\w+)$", page, re.M)
    assert sorted(listed) == sorted(specht.__all__)


def test_links_from_the_top_folder_lead_somewhere():
    """Sphinx checks those inside the manual."""
    for page in ROOT.glob("*.md"):
        for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text()):
            assert (ROOT / target).exists(), (page.name, target)


@pytest.mark.long
def test_assembly_benchmark(tmp_path):
    script, names = ROOT / "benchmarks/assembly.py", ["Hermite", "Adini"]
    table = run(script, tmp_path, arguments=["--unknowns", "600", "--only", *names])
    assert all(f"| {name} |" in table for name in names)
    assert json.loads(run(script, tmp_path, arguments=["--families"])) == specht.families()


@pytest.mark.long
def test_solver_benchmark(tmp_path):
    only = ["--only", "Argyris", "interior penalty, degree 4"]
    arguments = ["point", "--limit", "0", *only]
    table = run(ROOT / "benchmarks/solvers.py", tmp_path, arguments=arguments)
    assert all(f"| {name} |" in table for name in only[1:])
    table = run(ROOT / "benchmarks/iterations.py", tmp_path, arguments=["--unknowns", "1000"])
    assert table.count("clamped") == 5


@pytest.mark.long
def test_answers_do_not_depend_on_the_number_of_ranks(tmp_path):
    tables = (run(ROOT / "benchmarks/endurance.py", tmp_path, n, ["--count", "1"]) for n in (1, 8))
    one, many = ([float(row.split("|")[2]) for row in table.splitlines()] for table in tables)
    assert len(one) == 4
    assert many == pytest.approx(one, rel=1e-7)


@pytest.mark.long
def test_benchmark_finds_the_coarsest_mesh_for_an_error(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    from meshes import MESHES
    from methods import METHODS
    from solvers import coarsest

    for pattern in MESHES:
        n = coarsest("quadratic Specht", 2, 0.1, pattern)
        errors = [
            METHODS["quadratic Specht"](k, "smooth", pattern=pattern)()[1]() for k in (n - 1, n)
        ]
        assert errors[0] > 0.1 >= errors[1]


@pytest.mark.long
def test_verification_page_is_current(tmp_path):
    """The script asserts its own tolerances, and the page must show what it computes."""

    def columns(text):
        rows = [row.split("|")[1:6] for row in text.splitlines() if row.count("|") == 6][2:]
        labels = [(plate, quantity, reference) for plate, quantity, _, reference, _ in rows]
        return labels, [float(row[2]) for row in rows], [float(row[4]) for row in rows]

    labels, values, errors = columns(run(ROOT / "benchmarks/verification.py", tmp_path))
    page = (ROOT / "docs/reference/verification.md").read_text().split("## Corners")[0]
    shown_labels, shown_values, shown_errors = columns(page)
    assert shown_labels == labels
    assert shown_values == pytest.approx(values, rel=1.1e-6, abs=0)  # one in the last digit
    assert shown_errors == pytest.approx(errors, rel=0.5, abs=2e-8)


def test_elements_page_draws_every_family():
    page = (ROOT / "docs/reference/elements.md").read_text()
    for name in specht.families():
        image = f"images/elements/{name.lower().replace(' ', '-')}.svg"
        assert image in page
        assert (ROOT / "docs" / image).exists()


@pytest.mark.long
def test_benchmarks_on_shapes_and_in_loops(tmp_path):
    table = run(ROOT / "benchmarks/shapes.py", tmp_path, arguments=[*CASES, "--quick", "--verbose"])
    errors = [float(error) for error in re.findall(r" s, (\S+e[-+]\d+)$", table, re.M)]
    assert len(errors) == 8
    assert max(errors) < 0.5
    table = run(ROOT / "benchmarks/loops.py", tmp_path, arguments=["--unknowns", "3000"])
    assert table.count(" GB |") == 13
    table = run(ROOT / "benchmarks/overheads.py", tmp_path, arguments=["--cells=4", "--corners=12"])
    assert table.count("Newton step") == 4


@pytest.mark.long
def test_benchmarks_of_whole_jobs(tmp_path):
    """They assert their own forces."""
    script = ROOT / "benchmarks/floor.py"
    assert "| Ratio |" in run(script, tmp_path, arguments=["floor", "--size=1"])
    assert "| Ratio |" in run(script, tmp_path, arguments=["wheel", "--positions=9", "--cells=8"])
    table = run(ROOT / "benchmarks/ranks.py", tmp_path, arguments=["--unknowns=2000", "--ranks=2"])
    assert int(table.splitlines()[1].split("|")[4].replace(",", "")) > 100


@pytest.mark.long
def test_benchmark_of_solids(tmp_path):
    table = run(ROOT / "benchmarks/solids.py", tmp_path, arguments=["accuracy", "--cells", "3"])
    errors = [float(row.split("|")[4]) for row in table.splitlines()[2:]]
    assert len(errors) == 5
    assert max(errors) < 1
