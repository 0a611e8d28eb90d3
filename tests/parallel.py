"""A pytest plugin for runs under mpirun."""

import faulthandler
import gc
import os
import shutil
import sys
import tempfile
import time

from mpi4py import MPI

import pytest

COMM = MPI.COMM_WORLD
LONGEST_TEST = 900  # seconds, after which a test counts as hung
_stderr = None


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    """Give each rank a folder of its own, since they would race to clean a common one."""
    global _stderr
    if COMM.size > 1:
        _stderr = os.fdopen(os.dup(sys.__stderr__.fileno()), "w")  # pytest captures the original
        folder = config.option.basetemp = tempfile.mkdtemp(prefix="pytest-rank-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


def abort_if_failed(report):
    """The other ranks may be waiting for this one, so only ending the job ends the run."""
    if report.failed and COMM.size > 1:
        _stderr.write(f"\nFAILED on rank {COMM.rank}: {report.nodeid}\n{report.longreprtext}\n")
        _stderr.flush()
        time.sleep(1)  # lets mpirun pass the text on
        COMM.Abort(1)


def pytest_runtest_logreport(report):
    abort_if_failed(report)


def pytest_collectreport(report):
    abort_if_failed(report)


@pytest.fixture(autouse=True)
def keep_in_step():
    """PETSc objects must be destroyed on all ranks at the same point."""
    gc.disable()
    if COMM.size > 1:
        faulthandler.dump_traceback_later(LONGEST_TEST, exit=True, file=_stderr)
    yield
    gc.collect(0)
    COMM.barrier()
    faulthandler.cancel_dump_traceback_later()


@pytest.fixture
def shared_path(tmp_path):
    return COMM.bcast(tmp_path)
