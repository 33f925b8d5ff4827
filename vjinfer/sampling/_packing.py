"""Many shared variables as slices of one vector.

nutpie compiles an unpacking step for each shared variable on every run, at about half a second
each, and that step is never cached.
"""

from collections.abc import Mapping

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor import TensorVariable

PACKED = "packed"


class Packing:
    """Holds `graph`, rewritten to read the one shared variable `shared`.

    The vector starts with the ends of the arrays whose length may change. Arrays of fixed shape
    follow, and then those.
    """

    def __init__(self, graph: TensorVariable) -> None:
        found = [
            x
            for x in graph_inputs([graph])
            if isinstance(x, SharedVariable) and isinstance(x.type, pt.TensorType)
        ]
        fixed = [x for x in found if None not in x.type.shape]
        varying = [x for x in found if None in x.type.shape]
        self._values = {x.name: x.get_value() for x in fixed + varying}
        self._varying = len(varying)
        self.shared = pytensor.shared(self.pack({}), PACKED)
        parts, first = {}, len(varying)
        for x in fixed:
            size = self._values[x.name].size
            part = (
                self.shared[first : first + size].reshape(x.type.shape)
                if x.ndim
                else self.shared[first]
            )
            parts[x], first = part.astype(x.dtype), first + size
        ends = self.shared[: len(varying)].astype("int64")
        for k, x in enumerate(varying):
            parts[x] = self.shared[ends[k - 1] if k else first : ends[k]].astype(x.dtype)
        self.graph = graph_replace(graph, parts)

    def pack(self, changes: Mapping[str, np.ndarray]) -> np.ndarray:
        """The vector, after replacing values by name."""
        self._values.update(changes)
        arrays = [np.ravel(value) for value in self._values.values()]
        ends = self._varying + np.cumsum([len(array) for array in arrays])
        return np.concatenate([ends[len(arrays) - self._varying :], *arrays], dtype=float)
