from mpi4py import MPI

import pytest
from catalogue import ELEMENTS
from helpers import quadratic, uneven_square
from hypothesis import settings

from dolfinx import fem
from dolfinx_specht._versions import IS_0_10

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=12)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="add the tests that are marked long")


@pytest.hookimpl(tryfirst=True)  # before -m looks at the marks
def pytest_collection_modifyitems(config, items):
    is_parallel, kept, dropped = MPI.COMM_WORLD.size > 1, [], []
    seen = set()
    for item in items:
        # A test's first case stands for the others.
        is_repeat = item.function in seen and (
            is_parallel or not item.get_closest_marker("every_case")
        )
        if is_repeat or (is_parallel and item.get_closest_marker("long_in_parallel")):
            item.add_marker("long")
        if not item.get_closest_marker("long"):
            seen.add(item.function)
        is_too_long = item.get_closest_marker("long") and not config.getoption("long")
        is_dropped = is_too_long or (is_parallel and item.get_closest_marker("serial"))
        is_dropped = is_dropped or (IS_0_10 and item.get_closest_marker("since_0_11"))
        (dropped if is_dropped else kept).append(item)
    config.hook.pytest_deselected(items=dropped)
    items[:] = kept


@pytest.fixture(scope="session")
def msh():
    return uneven_square(4)


@pytest.fixture(params=["quadratic", pytest.param("Specht", marks=pytest.mark.long)])
def case(request):
    return ELEMENTS[request.param]


@pytest.fixture
def V(msh, case):
    return fem.functionspace(msh, case.element())


@pytest.fixture
def quadratic_space(msh):
    return quadratic(msh)
