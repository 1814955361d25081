import pickle

import numpy as np
import pytest
from hypothesis import given
from references import closed_networks

import netsplit as ns
from netsplit.model.kinetics import kinetics_of


@given(closed_networks())
def test_models_survive_as_text_and_as_pickles(model):
    for again in ns.parse(model.to_text()), pickle.loads(pickle.dumps(model)):
        assert (again.species, again.reactions, again.initial) == (
            model.species,
            model.reactions,
            model.initial,
        )
        assert ns.partition(again).subsets == ns.partition(model).subsets


@pytest.mark.parametrize(
    ("arrays", "complaint"),
    [
        (([[1]], [[0, 1]], [1], [1]), "shape"),
        (([[-1]], [[0]], [1], [1]), r"reactants\[0, 0\]"),
        (([[0.5]], [[0]], [1], [1]), "whole"),
        (([[1]], [[0]], [np.nan], [1]), r"rates\[0\]"),
        (([[1]], [[0]], [1], [-1]), r"initial\[0\]"),
        (([[1]], [[0]], [1, 2], [1]), "1 entries"),
    ],
)
def test_bad_arrays(arrays, complaint):
    with pytest.raises(ns.ModelError, match=complaint):
        ns.Model.from_arrays(*arrays)


def test_models_are_immutable_and_show_a_short_escaped_table():
    model = ns.parse('"<b>x</b>" -> @ k \n k = 1')
    with pytest.raises(AttributeError):
        model.species = ()
    with pytest.raises(TypeError):
        model.parameters["k"] = 2
    assert "<b>" not in model._repr_html_()
    large = ns.examples.random_network(20_000)
    assert len(large._repr_html_()) < 5000 and len(ns.partition(large)._repr_html_()) < 5000


@pytest.mark.parametrize("law", ["k * A * B", "B * (A * k) / 2 * 2", "f", "k * A^1 * B"])
def test_mass_action_is_recognised(law):
    model = ns.parse(f"A + B -> C ; {law} \n f := k * A * B \n k = 1e12 \n A = 1 \n B = 1")
    assert kinetics_of(model).elementary().all()
    assert ns.simulate(model, [0, 1], method="strang", dt=1)[-1, 0] == pytest.approx(
        1 / (1 + 1e12), rel=1e-13
    )
