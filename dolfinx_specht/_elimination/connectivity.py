"""The connected components of a graph."""

import numpy as np


def roots(groups: np.ndarray, count: int) -> np.ndarray:
    """For each of some items, the least one that the rows of ``groups`` connect it with."""
    least = np.arange(count, dtype=np.int32)
    members = np.array(groups.T, dtype=np.int32, order="C")
    while members.size > 0:
        lowest = members.min(axis=0)
        for row in members:
            np.minimum.at(least, row, lowest)
        further = least[least]
        while not np.array_equal(further, least):
            least = further
            further = least[least]
        members = least[members]
        members = members[:, (members != members[0]).any(axis=0)]
    return least
