from itertools import permutations

import numpy as np
import pytest

from agv_dispatch.model.maxplus import NO_ARC, add, circuit_through, critical_circuit, multiply


def test_published_sum_and_products():
    """Example 3-2."""
    a, b = np.array([[0.0, 1], [1, 2]]), np.array([[1, NO_ARC], [3, 1]])
    assert add(a, b).tolist() == [[1, 1], [3, 2]]
    assert multiply(a, b).tolist() == [[4, 2], [5, 3]]
    assert multiply(b, a).tolist() == [[1, 2], [3, 4]]


def test_published_circuits():
    """Section 3-3-1."""
    matrix = np.array([[NO_ARC, 15, NO_ARC], [NO_ARC, NO_ARC, 14], [10, NO_ARC, 12]])
    critical = critical_circuit(matrix)
    assert (critical.nodes, critical.weight, critical.mean) == ([0, 2, 1], 39, 13)
    assert circuit_through(matrix, [2]).weight == 12


def test_published_eigenvalue():
    """Section 4-1-1: the yard crane's loop is critical."""
    critical = critical_circuit(np.array([[120.0, 65], [65, 240]]))
    assert (critical.nodes, critical.mean) == ([1], 240)


def test_no_circuit_is_heavier_than_the_critical_one():
    rng = np.random.default_rng(0)
    for _ in range(200):
        size = rng.integers(1, 6)
        matrix = np.where(rng.random((size, size)) < 0.5, rng.integers(-3, 9, (size, size)), NO_ARC)
        circuits = (p for n in range(1, size + 1) for p in permutations(range(size), n))
        best = max(sum(matrix[p[k], p[k - 1]] for k in range(len(p))) / len(p) for p in circuits)
        if best == NO_ARC:
            with pytest.raises(ValueError, match="no circuit"):
                critical_circuit(matrix)
        else:
            assert critical_circuit(matrix).mean == pytest.approx(best)
