"""The public docstrings: their sections, and their examples."""

import doctest
import inspect
from pathlib import Path

import pytest

import dolfinx_specht as specht

pytestmark = pytest.mark.serial
ROOT = Path(__file__).parents[2]


def opening():
    """The names that the reference page gives to every example."""
    page = (ROOT / "docs/reference/api.md").read_text()
    names = {}
    exec(page.split("```python")[1].split("```")[0], names)
    return names


@pytest.mark.parametrize("name", specht.__all__)
def test_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tests = doctest.DocTestFinder().find(getattr(specht, name), name, globs=opening())
    results = [doctest.DocTestRunner().run(test) for test in tests]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


def test_functions_say_what_they_return_and_raise():
    for name in specht.__all__:
        function = getattr(specht, name)
        if inspect.isfunction(function):
            returns_nothing = inspect.signature(function).return_annotation is None
            assert returns_nothing or "Returns:" in function.__doc__, name
            assert name == "families" or "Raises:" in function.__doc__, name
