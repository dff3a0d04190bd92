"""The graph that defects are matched on, where a problem has one, and the arrays that matching works in."""

import numpy as np

from qdecode.decoders.backends.workspace import aligned
from qdecode.decoders.bits import pack, word_count
from qdecode.kernels.compiler.bundles import pin
from qdecode.kernels.matching import layout
from qdecode.kernels.matching.build import classify, label
from qdecode.kernels.matching.layout import BOUNDARY, FAR, STRETCH, Graph, Matcher
from qdecode.kernels.matching.own_priors import LEAST_GAIN
from qdecode.kernels.reduced.layout import NEVER, Costs, Structure

_NODES_A_CHANGE = 2
"""With a changed column to so many nodes, labelling them all anew costs about what the changes do."""
_PIECES_A_NODE = 20
"""Near the threshold a shot takes about 2. One that takes them all is left to the later stages."""


def matching_graph(structure: Structure, costs: Costs) -> Graph | None:
    """None unless every column is an edge, some logical error exists, and each runs from boundary to boundary."""
    nodes, columns = len(structure.check_id), len(structure.syndrome_key)
    horizon = structure.horizon
    start, checks = structure.column_start.astype(np.int64), structure.column_check.astype(np.int64)
    degree, possible = np.diff(start), costs.prior[:columns] < NEVER
    if not columns or (possible & (degree > 2) & (np.maximum.reduceat(checks, start[:-1]) < horizon)).any():
        return None
    edges = np.flatnonzero(possible & (degree <= 2))
    first, is_inner = checks[start[edges]], degree[edges] == 2
    second = np.where(is_inner, checks[start[edges + 1] - 1], nodes)
    owner = np.concatenate([first, second[is_inner]])
    order = np.argsort(owner, kind="stable")
    entry = np.empty(len(order), np.int64)
    entry[order] = np.arange(len(order))
    edge_column = np.concatenate([edges, edges[is_inner]])[order]
    nothing = np.zeros(word_count(nodes), np.int64)
    graph = Graph(
        edge_start=np.searchsorted(owner[order], np.arange(nodes + 2)).astype(np.uint32),
        neighbour=np.concatenate([second, first[is_inner]])[order].astype(np.uint32),
        edge_column=edge_column.astype(np.uint32),
        length=STRETCH * costs.prior[edge_column],
        reweight_start=np.empty(0, np.uint32),
        reweights=np.empty((0, layout.REWEIGHT_FIELDS), np.int32),
        reweight_depth=np.empty(0, np.int32),
        ends=np.full((columns, layout.REWEIGHT_FIELDS), -1, np.int32),
        informing=nothing,
        observed=nothing,
        overlaps=0,
        labels=np.zeros((nodes + 1, layout.LABEL_FIELDS), np.int32),
        boundary_class=np.zeros(nodes, np.int32),
        horizon=horizon,
        distance=0,
    )
    component, work = np.zeros(nodes, np.int64), np.empty(len(order) + 2 * nodes, np.int64)
    if not classify(pin(graph), costs.logical, component, work[:nodes], work[nodes:]):
        return None
    distances = np.full(nodes + 1, FAR)
    label(pin(graph), component, distances, work)
    if distances.min() >= FAR:
        return None
    observed = distances[component] < FAR

    ends = graph.ends
    ends[edges, layout.FORWARD] = ends[edges, layout.BACKWARD] = entry[: len(edges)]
    ends[edges[is_inner], layout.BACKWARD], ends[edges, layout.START] = entry[len(edges) :], first
    is_edge, is_observed = ends[:, layout.START] >= 0, observed[ends[:, layout.START]]
    informant, partner = structure.pair_column, structure.pair_partner
    gain = costs.prior[partner].astype(np.int32) - costs.given
    kept = np.flatnonzero(is_edge[informant] & is_edge[partner] & is_observed[partner] & (gain >= LEAST_GAIN))
    reweights = ends[partner[kept]]
    reweights[:, layout.LENGTHS] = STRETCH * ((costs.prior[partner[kept]].astype(np.int32) << 16) + costs.given[kept])
    overlaps = bool(is_observed[informant[kept]].any())
    graph.labels[:nodes][~observed, layout.DISTANCE] = FAR
    distance = np.append(graph.labels[:nodes, layout.DISTANCE], 0)
    nearer_end = np.minimum(
        distance[reweights[:, layout.START]], distance[graph.neighbour[reweights[:, layout.FORWARD]]]
    )
    depth = np.full(columns, FAR, np.int32)
    np.minimum.at(depth, informant[kept], nearer_end)
    return pin(
        graph._replace(
            reweight_depth=depth,
            reweight_start=np.searchsorted(informant[kept], np.arange(columns + 1)).astype(np.uint32),
            reweights=reweights,
            informing=pack((~observed | overlaps)[None])[0],
            observed=pack((observed | overlaps)[None])[0],
            overlaps=int(overlaps),
            distance=int(distances.min()),
        )
    )


def new_matcher(graph: Graph, listed_pairs: int) -> Matcher:
    """Most of its memory is never touched."""
    nodes, edges = len(graph.labels) - 1, len(graph.neighbour)
    most_regions = 3 * nodes + 64
    regions = aligned(4 * layout.REGION_FIELDS * most_regions).view(np.int32).reshape(most_regions, -1)
    cover, states = np.zeros((nodes + 1, 2), np.int32), np.zeros((nodes + 1, layout.NODE_FIELDS), np.int32)
    cover[nodes, layout.TOP] = states[nodes, layout.SOURCE] = BOUNDARY
    regions[BOUNDARY, layout.NODE] = nodes
    stack = np.empty(edges + 4 * nodes + 64, np.int32)
    return pin(
        Matcher(
            graph,
            length=graph.length.copy(),
            labels=graph.labels.copy(),
            counters=np.zeros(layout.COUNTERS, np.int64),
            cover=cover,
            nodes=states,
            regions=regions,
            pieces=np.empty((_PIECES_A_NODE * nodes + 256, layout.PIECE_FIELDS), np.int32),
            slots=np.full(layout.SLOTS, -1, np.int32),
            occupied=np.zeros(layout.SLOTS // 64, np.int64),
            fired=np.zeros(word_count(nodes + 1), np.int64),
            touched=np.empty(nodes + 1, np.uint32),
            flipped=np.empty(edges + 1, np.uint32),
            stack=stack,
            heap=np.zeros(len(stack) + 8, np.int64),
            meetings=np.empty((nodes + 64, 2), np.int32),
            altered=np.empty(len(graph.ends) + listed_pairs, np.uint32),
            many_changes=nodes // _NODES_A_CHANGE,
        )
    )
