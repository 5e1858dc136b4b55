"""One shot's likeliest columns as a graph of their own, which is small enough to stay in the first caches.

Its checks are in order of their columns and its columns in order of their links, so that the CPU can foresee
where each short loop ends.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.bp.kernels.coarse import BYTE_STEP, in_byte_steps
from sagms_sinter.engines.circuit.kernels.layout import SideLanes, Sides
from sagms_sinter.gf2.kernels.bits import bit_at
from sagms_sinter.simd.jit import inlined, routine
from sagms_sinter.simd.vectors import BYTE_LANES

EVERY_LANE = (1 << BYTE_LANES) - 1
#: Longer loops are not told apart.
_LENGTHS = 32
#: For a typical column's messages together, and for one.
_ROOM, _LEAST_LIMIT = 160, 22
_ONE = np.uint64(1)


class Subgraph(NamedTuple):
    """Room for any subgraph of a graph. Between shots, `number` is zero."""

    graph: Sides  # for lanes of bytes; its arrays run on past its last column and check
    kept: NDArray[np.uint32]  # the whole graph's columns, in their order
    origin: NDArray[np.uint32]  # [its column]: the whole graph's
    number: NDArray[np.uint32]  # [the whole graph's column]: not zero if it is kept, and then its own plus 1
    degree: NDArray[np.uint32]  # [the whole graph's check]: its kept columns, and 1 if it has fired
    check_number: NDArray[np.uint32]  # [the whole graph's check]: its own
    check_origin: NDArray[np.uint32]  # [its check]: the whole graph's
    filled: NDArray[np.uint32]  # [its check]: the next edge to write
    links: NDArray[np.uint32]  # those of the whole graph that are kept
    first_link: NDArray[np.uint32]  # [place in `kept`]: its first of those
    lengths: NDArray[np.uint32]  # [item]: what it is sorted by
    order: NDArray[np.uint32]  # the items, sorted
    counts: NDArray[np.uint32]  # [length + 1]


def _message_limit(graph: Sides) -> int:
    """Lower where columns have many checks, since members that saturate find fewer solutions."""
    usual = _ROOM * len(graph.pure) // max(len(graph.edge_column), 1)
    return min(graph.message_limit // BYTE_STEP, max(usual, _LEAST_LIMIT))


def new_subgraph(graphs: list[Sides]) -> Subgraph:
    arrays = {
        name: np.zeros(max(len(getattr(graph, name)) for graph in graphs) + 1, array.dtype)
        for name, array in graphs[0]._asdict().items()
        if isinstance(array, np.ndarray)
    }
    columns, checks, links = (len(arrays[name]) for name in ("pure", "check_start", "link_cost"))
    limit, either = min(map(_message_limit, graphs)), max(columns, checks)
    sizes = *[columns] * 3, *[checks] * 4, links, columns, either, either, _LENGTHS + 1
    own = graphs[0]._replace(**arrays, message_limit=limit)
    return Subgraph(own, *(np.zeros(size, np.uint32) for size in sizes))


@inlined
def restrict(
    graph: Sides, work: Subgraph, lanes: SideLanes, syndrome: NDArray[np.uint64], count: int
) -> None:
    """Builds the graph of the first `count` columns of `kept`, and gives every lane its syndrome."""
    count = _without_loose_ends(graph, work, syndrome, count)
    _copy_checks(graph, work, lanes, syndrome)
    _find_links(graph, work, count)
    _copy_columns(graph, work, count)


@routine
def _sort_by_length(work: Subgraph, first: int, end: int) -> None:
    counts = work.counts
    for length in range(len(counts)):
        counts[length] = 0
    for item in range(np.uint64(first), np.uint64(end)):
        work.lengths[item] = min(work.lengths[item], _LENGTHS - 1)
        counts[work.lengths[item] + _ONE] += 1
    counts[0] = first
    for length in range(_LENGTHS):
        counts[length + 1] += counts[length]
    for item in range(np.uint64(first), np.uint64(end)):
        work.order[counts[work.lengths[item]]] = item
        counts[work.lengths[item]] += 1


@inlined
def _without_loose_ends(graph: Sides, work: Subgraph, syndrome: NDArray[np.uint64], count: int) -> int:
    """A column that has a quiet check to itself is in no solution. Returns how many others there are."""
    degree, left = work.degree, np.uint64(0)
    for check in range(graph.side_checks[2]):
        degree[check] = bit_at(syndrome, check)
    for index in range(count):
        column = work.kept[index]
        for entry in range(
            np.uint64(graph.column_start[column]), np.uint64(graph.column_start[column + _ONE])
        ):
            degree[graph.column_checks[entry]] += 1
    for index in range(count):
        column, loose = work.kept[index], False
        first, end = np.uint64(graph.column_start[column]), np.uint64(graph.column_start[column + _ONE])
        for entry in range(first, end):
            loose |= degree[graph.column_checks[entry]] == 1
        for entry in range(first, end if loose else first):
            degree[graph.column_checks[entry]] -= 1
        work.kept[left], work.number[column] = column, not loose
        left += np.uint64(not loose)
    return np.int64(left)


@inlined
def _copy_checks(graph: Sides, work: Subgraph, lanes: SideLanes, syndrome: NDArray[np.uint64]) -> None:
    own, count, edges = work.graph, np.uint64(0), 0
    for side in range(2):
        first, end = graph.side_checks[side], graph.side_checks[side + 1]
        for check in range(np.uint64(first), np.uint64(end)):
            work.lengths[check] = work.degree[check]
        _sort_by_length(work, first, end)
        for place in range(np.uint64(work.counts[0]), np.uint64(end)):
            whole = work.check_origin[count] = work.order[place]
            fired, work.check_number[whole] = bit_at(syndrome, whole), count
            own.check_start[count] = work.filled[count] = edges
            own.required[count], lanes.syndrome[count] = graph.required[whole], EVERY_LANE * fired
            count, edges = count + _ONE, edges + work.degree[whole] - fired
        own.side_checks[side + 1] = count
    own.check_start[count] = edges


@inlined
def _find_links(graph: Sides, work: Subgraph, count: int) -> None:
    """And numbers the columns."""
    links, on_first = np.uint64(0), 0
    for index in range(count):
        column, work.first_link[index] = work.kept[index], links
        for link in range(np.uint64(graph.link_start[column]), np.uint64(graph.link_start[column + _ONE])):
            work.links[links] = link
            links += np.uint64(work.number[graph.link_column[link]])
        work.lengths[index] = links - work.first_link[index]
        on_first += column < graph.side_columns[1]
    work.first_link[count], work.graph.side_columns[1], work.graph.side_columns[2] = links, on_first, count
    _sort_by_length(work, 0, on_first)
    _sort_by_length(work, on_first, count)
    for index in range(count):
        column = work.origin[index] = work.kept[work.order[index]]
        work.number[column] = index + 1


@inlined
def _copy_columns(graph: Sides, work: Subgraph, count: int) -> None:
    own, entries, links = work.graph, np.uint64(0), np.uint64(0)
    for index in range(count):
        column, place = work.origin[index], work.order[index]
        own.column_start[index], own.link_start[index], own.keys[index] = entries, links, graph.keys[column]
        own.pure[index] = in_byte_steps(graph.pure[column])
        own.marginal[index] = in_byte_steps(graph.marginal[column])
        for entry in range(
            np.uint64(graph.column_start[column]), np.uint64(graph.column_start[column + _ONE])
        ):
            check = own.column_checks[entries] = work.check_number[graph.column_checks[entry]]
            own.edge_offset[work.filled[check]] = index * BYTE_LANES
            work.filled[check] += 1
            entries += _ONE
        for kept in range(np.uint64(work.first_link[place]), np.uint64(work.first_link[place + _ONE])):
            own.link_column[links] = work.number[graph.link_column[work.links[kept]]] - 1
            own.link_cost[links] = in_byte_steps(graph.link_cost[work.links[kept]])
            links += _ONE
    own.column_start[count], own.link_start[count] = entries, links
    for index in range(count):
        work.number[work.origin[index]] = 0
