"""What `auto` finds out about a problem whose size, or whose observables, overstate its distance."""

import numpy as np
import pytest
import stim

from benchmarks.layouts import colour_code, phenomenological, side_by_side, surface_patches
from qdecode import Decoder, load_code
from tests.sampling import memory_model


def traits(code):
    return (
        Decoder.from_code(load_code(code) if isinstance(code, stim.Circuit | stim.DetectorErrorModel) else code)
        ._message_passing()
        ._backend.plan.traits
    )


@pytest.mark.parametrize("layout", [(5, 5, 1, 0), (11, 3, 1, 0), (3, 7, 1, 0), (5, 5, 4, 1), (3, 3, 2, 2)])
def test_the_distance_of_surface_patches_is_stims(layout):
    width, height, copies, gates_every = layout
    circuit = surface_patches(width, height, 4, 0.001, copies, gates_every)
    assert traits(circuit).distance == len(circuit.shortest_graphlike_error()) == height


@pytest.mark.parametrize(("name", "distance"), [("bb72", 6), ("bb144", 12), ("a2", 8), ("c2", 16)])
def test_published_distances_are_found(name, distance):
    assert traits(name).distance == distance


def test_repeating_the_checks_adds_no_distance_though_only_a_ball_is_searched():
    problem = load_code("bb72").problem("X")
    assert traits(phenomenological(problem.checks, problem.observables, 100, 0.01)).distance == 6
    assert traits(phenomenological(*colour_code(7), 150, 0.01)).distance == 7


@pytest.mark.parametrize("observables", [None, [[1, 1, 0]]])
def test_a_problem_with_no_logical_error_has_no_distance(observables):
    decoder = Decoder.from_check_matrix([[1, 1, 0], [0, 1, 1]], 0.1, observables)._message_passing()
    assert decoder._backend.plan.traits.distance == np.inf and 0 < decoder.decode([1, 1]).error_probability < 1


def test_patches_side_by_side_are_planned_as_one_is():
    one = load_code(memory_model("color_code:memory_xyz", 5, 5))
    assert traits(side_by_side(one.problem(), 9)).span == pytest.approx(traits(one).span)


def test_a_transversal_gate_in_every_round_makes_no_sparse_code():
    assert not traits(surface_patches(9, 9, 9, 0.001, 2, 1)).is_sparse_code
