"""Finds the classes of a matching graph's boundary, and each node's way to it."""

from qdecode.kernels import heap
from qdecode.kernels.compiler.jit import kernel, step
from qdecode.kernels.graph import Array
from qdecode.kernels.matching.layout import CLASS, DISTANCE, FAR, VIA, Graph


@kernel
def classify(graph: Graph, logical: Array, component: Array, gauge: Array, queue: Array) -> bool:
    """Numbers the components from 1, and fills `boundary_class`. Returns False if a logical error needs no boundary.

    `logical` hashes each column's observables, and `component` is zero.
    """
    boundary, components = len(component), 0
    for root in range(boundary):
        if component[root]:
            continue
        components += 1
        component[root], gauge[root], queue[0], done, queued = components, 0, root, 0, 1
        while done < queued:
            node, done = queue[done], done + 1
            for edge in range(graph.edge_start[node], graph.edge_start[node + 1]):
                other, key = graph.neighbour[edge], gauge[node] ^ logical[graph.edge_column[edge]]
                if other == boundary:
                    graph.boundary_class[node] = key
                elif not component[other]:
                    component[other], gauge[other], queue[queued] = components, key, other
                    queued += 1
                elif gauge[other] != key and max(node, other) < graph.horizon:
                    return False
    return True


@kernel
def label(graph: Graph, component: Array, distances: Array, keys: Array) -> None:
    """Fills `graph.labels`, which are zero, and lowers each component's entry of `distances`."""
    label_under(graph, graph.length, graph.labels, component, distances, keys)


@step
def label_under(graph: Graph, length: Array, labels: Array, component: Array, distances: Array, keys: Array) -> None:
    """Labels the nodes that are not FAR, and finds each component's shortest logical error.

    If `component` is empty all are one. `keys` has room for an entry for each edge.
    """
    boundary, queued = len(labels) - 1, 0
    for node in range(boundary + 1):
        is_wanted = node < min(boundary, graph.horizon) and labels[node, DISTANCE] < FAR
        labels[node, DISTANCE], labels[node, CLASS], labels[node, VIA] = FAR, 0, 0
        for edge in range(graph.edge_start[node], graph.edge_start[node + 1] * is_wanted):
            if graph.neighbour[edge] == boundary:
                labels[node, DISTANCE], labels[node, CLASS] = length[edge], graph.boundary_class[node]
                labels[node, VIA] = edge
                heap.push(keys, queued, length[edge] + 0 << 32 | node)
                queued += 1
    while queued:
        key, queued = heap.pop(keys, queued), queued - 1
        node, distance = key & 2**32 - 1, key >> 32
        for edge in range(graph.edge_start[node], graph.edge_start[node + 1] * (distance == labels[node, DISTANCE])):
            other, through = graph.neighbour[edge] + 0, distance + length[edge]
            if other == boundary:
                rest, other_class = FAR * (node >= graph.horizon), graph.boundary_class[node]
            else:
                if through < labels[other, DISTANCE]:
                    labels[other, DISTANCE], labels[other, CLASS], labels[other, VIA] = (
                        through,
                        labels[node, CLASS],
                        edge,
                    )
                    heap.push(keys, queued, through << 32 | other)
                    queued += 1
                rest, other_class = labels[other, DISTANCE], labels[other, CLASS]
            if other_class != labels[node, CLASS]:
                own = component[node] if len(component) else 0
                distances[own] = min(distances[own], through + rest)
