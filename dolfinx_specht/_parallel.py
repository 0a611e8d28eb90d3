"""Agreement between ranks, on errors and on shared entries."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI

import numpy as np

from dolfinx import la


@contextmanager
def errors_shared(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank if the block raises on any. Collective; the block must not be."""
    try:
        yield
    except Exception as error:
        kinds = (ValueError, TypeError, NotImplementedError, ImportError, FileNotFoundError)
        kind = next((kind for kind in kinds if isinstance(error, kind)), RuntimeError)
        comm.allgather((kind, f"{error} (on rank {comm.rank})"))
        raise
    for report in comm.allgather(None):
        if report is not None:
            kind, message = report
            raise kind(message)


def require_same_on_all_ranks(comm: MPI.Comm, array: np.ndarray, name: str) -> None:
    """Raise ValueError unless every rank holds the same array. Collective."""
    digest = hashlib.sha256((array + 0.0).tobytes()).digest()  # adding zero turns -0.0 into 0.0
    if len(set(comm.allgather(digest))) > 1:
        raise ValueError(f"The {name} differ between ranks. Pass the same {name} on every rank.")


def any_rank(comm: MPI.Comm, flags: np.ndarray) -> bool:
    """Whether any entry is true on any rank. Collective."""
    return comm.allreduce(bool(flags.any()), op=MPI.LOR)


def sum_over_ranks(comm: MPI.Comm, array: np.ndarray) -> np.ndarray:
    """Add up an array that every rank holds in full. Collective."""
    total = np.array(array, order="C")
    comm.Allreduce(MPI.IN_PLACE, total)
    return total


def mean_over_ranks(comm: MPI.Comm, values: np.ndarray) -> float:
    """The mean of all ranks' values together. Collective."""
    return comm.allreduce(values.sum()) / comm.allreduce(len(values))


def sum_shared_entries(vector: la.Vector) -> np.ndarray:
    """Give each owned and ghost entry the sum over all its copies. Collective."""
    vector.scatter_reverse(la.InsertMode.add)
    vector.scatter_forward()
    return vector.array


def minimum_by_key(comm: MPI.Comm, keys: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each of this rank's distinct integer keys, the least value on any rank. Collective."""
    if comm.size == 1:
        return values
    # Each key meets its copies on one rank. The prime scatters keys that follow a pattern.
    hosts = keys % 1_000_003 % comm.size
    order = np.argsort(hosts, kind="stable")
    sent = np.bincount(hosts, minlength=comm.size)
    received = np.array(comm.alltoall(sent.tolist()))

    def exchange(data: np.ndarray, outgoing: np.ndarray, incoming: np.ndarray) -> np.ndarray:
        result = np.empty(incoming.sum(), dtype=data.dtype)
        comm.Alltoallv([data, outgoing], [result, incoming])
        return result

    distinct, groups = np.unique(exchange(keys[order], sent, received), return_inverse=True)
    least = np.full(len(distinct), np.iinfo(values.dtype).max)
    np.minimum.at(least, groups, exchange(values[order], sent, received))
    result = np.empty_like(values)
    result[order] = exchange(least[groups], received, sent)
    return result
