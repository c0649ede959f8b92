"""The assembled operators against element-by-element quadrature."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from splinedenoise.defaults import PENALTY_NAMES
from splinedenoise.spline.mesh import Mesh
from splinedenoise.spline.penalties import PENALTIES, Penalty

MESHES = [Mesh((6,), (0.4,)), Mesh((4, 5), (1.0, 1.0)), Mesh((5, 2), (0.3, 0.7)), Mesh((3, 4, 3), (0.5, 1.0, 2.0))]
GAUSS = 0.5 + np.array([-1, 1]) / (2 * np.sqrt(3))


def functionals(order, nodes, step):
    """(quadrature weight, the derivative of every hat function) at each quadrature point of an axis."""
    hats = np.eye(nodes)
    if order == 2:
        return [(step, (hats[k - 1] - 2 * hats[k] + hats[k + 1]) / step**2) for k in range(1, nodes - 1)]
    return [
        (step / 2, (hats[k + 1] - hats[k]) / step if order else (1 - t) * hats[k] + t * hats[k + 1])
        for k in range(nodes - 1)
        for t in GAUSS
    ]


def quadrature(mesh, orders):
    matrix = np.zeros((mesh.size, mesh.size))
    for point in itertools.product(*map(functionals, orders, mesh.shape, mesh.steps)):
        row = np.ones(1)
        for _, factor in point:
            row = np.kron(row, factor)
        matrix += np.prod([weight for weight, _ in point]) * np.outer(row, row)
    return matrix


@pytest.mark.parametrize("mesh", MESHES)
def test_each_operator_is_its_integral(mesh):
    axes, length = np.eye(len(mesh.shape), dtype=int), 1.7
    subsets = [s for k in range(len(axes)) for s in itertools.combinations(axes, k + 1)]
    expected = {
        "gradient": sum(quadrature(mesh, axis) for axis in axes),
        "mixed": sum(length ** (2 * len(subset) - 2) * quadrature(mesh, sum(subset)) for subset in subsets),
        "biharmonic": sum(quadrature(mesh, first + second) for first in axes for second in axes),
    }
    for name, matrix in expected.items():
        np.testing.assert_allclose(Penalty(name, mesh, length).matrix().toarray(), matrix, atol=1e-11)


@pytest.mark.parametrize(("name", "free"), [("gradient", 1), ("mixed", 1), ("biharmonic", 3)])
def test_only_constants_or_planes_are_free(name, free):
    eigenvalues = np.linalg.eigvalsh(Penalty(name, Mesh.of_pixels((6, 7))).matrix().toarray())
    assert (eigenvalues < 1e-10).sum() == free


@pytest.mark.parametrize(("name", "exact"), [("gradient", 1 / 2), ("mixed", 1 / 2 + np.pi**2 / 4)])
def test_energy_converges_at_second_order(name, exact):
    errors = []
    for nodes in (17, 33):
        wave = np.sin(np.pi * np.linspace(0, 1, nodes))
        u = np.outer(wave, wave).ravel()
        energy = u @ Penalty(name, Mesh((nodes, nodes), (1 / (nodes - 1),) * 2)).matrix() @ u
        errors.append(abs(energy / np.pi**2 - exact))
    assert 3.8 < errors[0] / errors[1] < 4.2


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.lists(st.integers(2, 5), min_size=1, max_size=4), st.integers(0, 99))
def test_basis_reproduces_multilinear_functions(shape, seed):
    mesh = Mesh(tuple(shape), (0.5,) * len(shape))
    points = np.random.default_rng(seed).random((20, len(shape))) * (np.array(shape) - 1) / 2
    nodal = np.prod(1 + np.indices(shape) / 2, axis=0).ravel()
    np.testing.assert_allclose(mesh.basis(points) @ nodal, np.prod(1 + points, axis=1))


def test_the_command_line_offers_every_penalty():
    assert tuple(PENALTIES) == PENALTY_NAMES


@pytest.mark.parametrize("name", PENALTY_NAMES)
@pytest.mark.parametrize("mesh", MESHES)
def test_the_stencils_of_some_nodes_are_their_rows_of_the_matrix(name, mesh):
    penalty, nodes = Penalty(name, mesh, 1.7), np.arange(0, mesh.size, 2)
    offsets, stencils = penalty.stencils(nodes)
    rows = np.zeros((len(nodes), mesh.size))
    np.add.at(rows, (np.arange(len(nodes))[:, None], (nodes[:, None] - offsets) % mesh.size), stencils)
    np.testing.assert_allclose(rows, penalty.matrix().toarray()[nodes], atol=1e-12)
