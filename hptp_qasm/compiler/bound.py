"""A lower bound on gamma for a map of several factors."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import scipy  # It loads each of its packages on first use, which takes longer than most maps.

from hptp_qasm.compiler.instrument.diamond import lower_bound
from hptp_qasm.maps import Map
from hptp_qasm.maps.algebra import fuse

# Overlapping factors are multiplied out up to this dimension; beyond it that takes seconds.
_MOST_FUSED = 16


def sequence_lower_bound(map: Map, bounds: Sequence[float]) -> float:
    """The bound for a whole map, given that of each factor.

    The diamond norm multiplies over disjoint subsystems, but factors that overlap may cancel. For
    a large group of those, all that is proven is 1, and only if the map keeps the trace.
    """
    if len(bounds) == 1:
        return bounds[0]
    linked = scipy.cluster.hierarchy.DisjointSet(range(len(map.input_dims)))
    for factor in map.factors:
        for wire in factor.wires[1:]:
            linked.merge(factor.wires[0], wire)
    groups: dict[int, list[int]] = defaultdict(list)
    for k, factor in enumerate(map.factors):
        groups[linked[factor.wires[0]]].append(k)

    def of_group(wire: int, members: list[int]) -> float:
        if len(members) == 1:
            return bounds[members[0]]
        if math.prod(map.input_dims[w] for w in linked.subset(wire)) > _MOST_FUSED:
            return float(map.trace_preserving)
        whole = fuse([map.factors[k] for k in members])
        return lower_bound(whole.operators, whole.signs)

    return math.prod(of_group(wire, members) for wire, members in groups.items())
