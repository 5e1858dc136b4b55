"""What one thread needs to decode any of a model's windows. Each part is made when it is first used."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from sagms_sinter.engines.circuit.bp.kernels.coarse import coarse
from sagms_sinter.engines.circuit.bp.kernels.subgraph import Subgraph, new_subgraph
from sagms_sinter.engines.circuit.graph import WindowGraph
from sagms_sinter.engines.circuit.kernels.clusters import Clusters, new_clusters
from sagms_sinter.engines.circuit.kernels.joint import Joint, new_joint
from sagms_sinter.engines.circuit.kernels.layout import SideLanes, Sides, new_side_lanes
from sagms_sinter.engines.circuit.matching.kernels.matching import Matcher, new_matcher
from sagms_sinter.engines.circuit.osd.kernels.lsd import Growth, new_growth
from sagms_sinter.engines.circuit.predecoder.kernels.greedy import (
    GreedyWorkspace,
    can_predecode,
    new_greedy_workspace,
)
from sagms_sinter.simd.jit import entry_point

#: Windows that all differ would otherwise each keep their own.
_SHAPES_KEPT = 36


class Workspace:
    def __init__(self, shapes: list[WindowGraph]) -> None:
        self._graphs = [shape.graph for shape in shapes]
        self._columns = max(len(graph.pure) for graph in self._graphs)
        self._checks = max(len(graph.check_start) for graph in self._graphs)
        self._degree = max(int(np.diff(graph.column_start).max(initial=1)) for graph in self._graphs)
        self._entries: dict[Any, Callable[..., Any]] = {}
        self._of_shapes: dict[tuple[str, WindowGraph], Any] = {}

    def call(self, kernel: Any, *arguments: Any, variant: Any = None) -> Any:
        """Skips Numba's dispatch, which takes longer than a quiet shot. Only `variant` tells types apart."""
        if (kernel, variant) not in self._entries:
            self._entries[kernel, variant] = entry_point(kernel, *arguments)
        return self._entries[kernel, variant](*arguments)

    @cached_property
    def lanes(self) -> SideLanes:
        return new_side_lanes(self._graphs)

    @cached_property
    def byte_lanes(self) -> SideLanes:
        return new_side_lanes(self._graphs, np.int8)

    @cached_property
    def subgraph(self) -> Subgraph:
        return new_subgraph(self._graphs)

    @cached_property
    def joint(self) -> Joint:
        return new_joint(self._columns, self._checks)

    @cached_property
    def clusters(self) -> Clusters:
        return new_clusters(self._columns, self._checks)

    @cached_property
    def growth(self) -> Growth:
        return new_growth(self._columns, self._checks)

    @property
    def can_predecode(self) -> bool:
        return all(map(can_predecode, self._graphs))

    def matcher(self, shape: WindowGraph) -> Matcher:
        return self.kept("matcher", shape, lambda: new_matcher(shape.graph, *shape.matching_graph))

    def greedy_workspace(self, shape: WindowGraph) -> GreedyWorkspace:
        return self.kept(
            "settler", shape, lambda: new_greedy_workspace(shape.graph, shape.observable_hashes, self._degree)
        )

    def coarse(self, shape: WindowGraph) -> Sides:
        return self.kept("coarse", shape, lambda: coarse(shape.graph))

    def kept(self, name: str, shape: WindowGraph, make: Callable[[], Any]) -> Any:
        if (name, shape) not in self._of_shapes:
            if len(self._of_shapes) >= _SHAPES_KEPT:
                del self._of_shapes[next(iter(self._of_shapes))]
            self._of_shapes[name, shape] = make()
        return self._of_shapes[name, shape]
