"""Max-plus matrices. In x(k) = A ⊗ x(k - 1), `A[i, j]` is the weight of the arc from j to i."""

from dataclasses import dataclass

import numpy as np

from agv_dispatch.model.graph.arrays import Floats

NO_ARC = -np.inf


@dataclass(frozen=True)
class Circuit:
    nodes: list[int]  # in the order of its arcs, from its lowest node
    weight: float

    @property
    def mean(self) -> float:
        return self.weight / len(self.nodes)


def add(a: Floats, b: Floats) -> Floats:
    return np.maximum(a, b)


def multiply(a: Floats, b: Floats) -> Floats:
    product: Floats = (a[:, :, None] + b[None, :, :]).max(axis=1)
    return product


def circuit_through(matrix: Floats, nodes: list[int]) -> Circuit:
    first = nodes.index(min(nodes))
    weight = float(matrix[np.roll(nodes, -1), nodes].sum())
    return Circuit(nodes[first:] + nodes[:first], weight)


def critical_circuit(matrix: Floats) -> Circuit:
    """The circuit of the highest mean weight, which is the eigenvalue. By Karp's method."""
    size = len(matrix)
    heaviest = np.zeros((size + 1, size))  # by a walk's length and its last node
    for length in range(size):
        heaviest[length + 1] = multiply(matrix, heaviest[length][:, None])[:, 0]
    ends = np.flatnonzero(heaviest[size] > NO_ARC)
    if not len(ends):
        raise ValueError("the matrix has no circuit")
    means = (heaviest[size, ends] - heaviest[:size, ends]) / np.arange(size, 0, -1)[:, None]
    # Every circuit on the heaviest walk to this node is critical. Follow it back to the first.
    walk = [int(ends[means.min(axis=0).argmax()])]
    while (node := int((matrix[walk[-1]] + heaviest[size - len(walk)]).argmax())) not in walk:
        walk.append(node)
    return circuit_through(matrix, walk[walk.index(node) :][::-1])
