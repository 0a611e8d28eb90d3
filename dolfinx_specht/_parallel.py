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
        comm.bcast((kind, f"{error} (on rank {comm.rank})"), root=_least(comm, comm.rank))
        raise
    first_to_fail = _least(comm, comm.size)
    if first_to_fail < comm.size:
        kind, message = comm.bcast(None, root=first_to_fail)
        raise kind(message)


def is_same_on_all_ranks(comm: MPI.Comm, data: bytes) -> bool:
    """Whether every rank has the same bytes. Collective."""
    digest = int.from_bytes(hashlib.sha256(data).digest()[:7])
    bounds = np.array([digest, -digest], dtype=np.int64)
    comm.Allreduce(MPI.IN_PLACE, bounds, op=MPI.MIN)
    return bool(bounds[0] == -bounds[1])


def require_same_on_all_ranks(comm: MPI.Comm, array: np.ndarray, name: str) -> None:
    """Raise ValueError unless every rank holds the same array. Collective."""
    if not is_same_on_all_ranks(comm, (array + 0.0).tobytes()):  # adding zero turns -0.0 into 0.0
        raise ValueError(f"The {name} differ between ranks. Pass the same {name} on every rank.")


def any_rank(comm: MPI.Comm, flags: np.ndarray | bool) -> bool:
    """Whether any entry is true on any rank. Collective."""
    return _least(comm, 0 if np.any(flags) else 1) == 0


def _least(comm: MPI.Comm, number: int) -> int:
    least = np.array([number], dtype=np.int64)
    comm.Allreduce(MPI.IN_PLACE, least, op=MPI.MIN)
    return int(least[0])


def sum_over_ranks(comm: MPI.Comm, array: np.ndarray) -> np.ndarray:
    """Add up an array that every rank holds in full. Collective."""
    total = np.array(array, order="C")
    comm.Allreduce(MPI.IN_PLACE, total)
    return total


def joined_over_ranks(comm: MPI.Comm, *arrays: np.ndarray) -> list[np.ndarray]:
    """Each array, with the rows of all ranks in their order, on every rank. Collective."""
    by_rank = comm.allgather(arrays)
    return [np.concatenate(parts) for parts in zip(*by_rank, strict=True)]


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
