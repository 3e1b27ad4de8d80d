"""A chain's DAG as lists of children, and the labels that a block gives its descendants.

With the block's parents taken away, a variable's *label* is the members that it descends from, a bit each; a member's
label is itself. A parent set *needs* the union of its labels. The whole graph is acyclic just if no member needs
itself, directly or through others. Only descendants are visited, so the rest of the graph costs a move nothing.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from treedy.inference.dags.space import SLOTS
from treedy.runtime.jit import Integers, Positions, Words, inline
from treedy.scoring.members import Members

MAX_BLOCK = 12  # A move's cost doubles with each member.


class Graph(NamedTuple):
    """Each variable's outgoing arcs are a ring of nodes. Its own number is the ring's head, and the arcs' follow."""

    following: Positions  # This and the next two are by node.
    preceding: Positions
    children: Members
    labels: Members  # This and the next are by variable, with one more for the padding.
    in_block: NDArray[np.bool_]
    pending: Members  # Each variable whose label has changed, once for each change.


def new_graph(variable_count: int, words: int) -> Graph:
    """With no arcs."""
    children = np.append(np.arange(variable_count + 1), np.arange(variable_count).repeat(words * SLOTS))
    following, preceding = np.tile(np.arange(len(children), dtype=np.uint32), (2, 1))
    by_variable = np.zeros(variable_count + 1, np.uint16), np.zeros(variable_count + 1, np.bool_)
    pending = np.empty(MAX_BLOCK * variable_count + 1, np.uint16)
    return Graph(following, preceding, children.astype(np.uint16), *by_variable, pending)


@inline
def set_parents(graph: Graph, child: int, sets: Words, row: int) -> None:
    following, preceding = graph.following, graph.preceding
    node = np.uint32(len(graph.labels) + child * sets.shape[1] * SLOTS)
    for index in range(sets.shape[1]):
        for slot in range(SLOTS):
            following[preceding[node]], preceding[following[node]] = following[node], preceding[node]
            head = _member_of(sets[np.uint64(row), np.uint64(index)], slot)
            following[node], preceding[node] = following[head], head
            preceding[following[head]] = node
            following[head] = node
            node = np.uint32(node + 1)


@inline
def label_descendants(graph: Graph, block: Integers, size: int) -> int:
    """Breadth first, from the members. Returns how much of `graph.pending` was used."""
    labels, done, end = graph.labels, 0, size
    for member in range(size):
        labels[block[member]], graph.pending[member] = 1 << member, block[member]
    while done < end:
        parent = graph.pending[np.uint64(done)]
        node = graph.following[parent]
        while node != parent:
            child = graph.children[node]
            gained = labels[parent] & ~labels[child] * (not graph.in_block[child])
            labels[child] |= gained
            graph.pending[np.uint64(end)], end = child, end + (gained != 0)
            node = graph.following[node]
        done += 1
    return end


@inline
def clear_labels(graph: Graph, used: int) -> None:
    for index in range(used):
        variable = graph.pending[np.uint64(index)]
        graph.labels[variable], graph.in_block[variable] = 0, False


@inline
def needs_of(graph: Graph, sets: Words, row: int) -> int:
    needs, index = word_needs(graph, sets[np.uint64(row), np.uint64(0)]), 1
    while index < sets.shape[1] and needs != (1 << MAX_BLOCK) - 1:  # The second test keeps LLVM from unrolling this.
        needs |= word_needs(graph, sets[np.uint64(row), np.uint64(index)])
        index += 1
    return needs


@inline
def word_needs(graph: Graph, word: np.uint64) -> int:
    needs = 0
    for slot in range(SLOTS):
        needs |= graph.labels[_member_of(word, slot)]
    return needs


@inline
def _member_of(word: np.uint64, slot: int) -> np.uint16:
    return np.uint16(word >> np.uint64(16 * slot))
