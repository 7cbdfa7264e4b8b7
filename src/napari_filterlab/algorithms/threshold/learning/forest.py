"""Decision trees on bytes, and their votes.

A tree is a list of splits (feature, cut, low, high). A pixel goes on to `high` if that feature is
above the cut, and else to `low`. These are the numbers of later splits, or from `LEAF` on classes.
"""

from collections.abc import Sequence

import numpy as np

from ....core.compiled import kernel
from ....core.dtypes import Array

#: A split's number and a class share one byte, and so does a class's count of votes.
LEAF, MOST_CLASSES, MOST_TREES = 224, 32, 255
#: So many pixels go through the trees together, and their features stay in the cache.
_RUN = 2048


@kernel
def _vote(codes: Array, splits: Array, ends: Array, votes: Array) -> None:
    """Each split in turn moves on the pixels that wait at it.

    That is far more comparisons than following each pixel's own path, but 32 of them are one
    instruction, and no tree can lead in a circle.
    """
    places = np.empty(_RUN, np.uint8)
    for first in range(0, codes.shape[1], _RUN):
        count, begin = min(_RUN, codes.shape[1] - first), 0
        for end in ends:
            places[:] = 0
            for split in range(begin, end):
                values, own = codes[splits[split, 0], first:], np.uint8(split - begin)
                cut = np.uint8(splits[split, 1])
                low, high = np.uint8(splits[split, 2]), np.uint8(splits[split, 3])
                for i in range(count):
                    onward = high if values[i] > cut else low
                    places[i] = max(places[i], onward if places[i] == own else np.uint8(0))
            for kind in range(len(votes)):
                tally, leaf = votes[kind, first:], np.uint8(LEAF + kind)
                for i in range(count):
                    tally[i] += np.uint8(places[i] == leaf)
            begin = end


class Forest:
    def __init__(self, trees: Sequence[Sequence[int]], classes: int) -> None:
        """Each tree's splits come in one flat list."""
        self.splits = np.concatenate(trees).astype(np.int32).reshape(-1, 4)
        self.ends = np.cumsum([len(tree) // 4 for tree in trees])
        self.classes = classes

    def votes(self, codes: Array) -> Array:
        """For each class, how many trees choose it. `codes` has the features on its first axis."""
        if not 0 <= self.splits[:, 0].min() <= self.splits[:, 0].max() < len(codes):
            raise ValueError("The model asks for a feature that there is not.")
        votes = np.zeros((self.classes, *codes.shape[1:]), np.uint8)
        rows = np.ascontiguousarray(codes).reshape(len(codes), -1)
        _vote(rows, self.splits, self.ends, votes.reshape(self.classes, -1))
        return votes
