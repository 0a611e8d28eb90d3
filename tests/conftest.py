import gc

from mpi4py import MPI

import pytest
from catalogue import ELEMENTS
from helpers import quadratic, uneven_square
from hypothesis import settings

from dolfinx import fem

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=12)
settings.load_profile("seeded")


def pytest_collection_modifyitems(config, items):
    if MPI.COMM_WORLD.size > 1:
        serial = [item for item in items if item.get_closest_marker("serial")]
        config.hook.pytest_deselected(items=serial)
        items[:] = [item for item in items if item not in serial]


@pytest.fixture(autouse=True)
def collect_garbage_together():
    """PETSc objects must be destroyed on all ranks at the same point."""
    gc.disable()
    yield
    gc.collect(0)
    MPI.COMM_WORLD.barrier()


@pytest.fixture
def shared_path(tmp_path):
    return MPI.COMM_WORLD.bcast(tmp_path)


@pytest.fixture(scope="session")
def msh():
    return uneven_square(4)


# Under MPI, test_every_element.py covers the other elements.
@pytest.fixture(params=["quadratic", "Specht"] if MPI.COMM_WORLD.size == 1 else ["quadratic"])
def case(request):
    return ELEMENTS[request.param]


@pytest.fixture
def V(msh, case):
    return fem.functionspace(msh, case.element())


@pytest.fixture
def quadratic_space(msh):
    return quadratic(msh)
