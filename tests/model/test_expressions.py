import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netsplit as ns
from netsplit.model import expressions
from netsplit.model.algebra import evaluate


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^3^2", 512), ("-2^2", -4), ("2^-1", 0.5), ("8/4/2", 1), ("8/4*2", 4), ("2*8/4", 4), ("1-2-3", -4),
        ("2**3", 8), ("1 < 2 < 3", 1), ("3 > 2 > 2", 0), ("not 1 > 2 and 1", 1), ("1 or 1 and 0", 1),
        ("if(0, 1, 2)", 2), ("piecewise(1, 0, 2, 1, 3)", 2), ("mod(-1, 3)", 2), ("log2(8)", 3),
        ("ln(exp(2))", 2), ("max(1, 5, 2)", 5), ("factorial(4)", 24), ("cos(pi)", -1), ("2*-3", -6),
    ],
)  # fmt: skip
def test_expressions(text, value):
    assert ns.parse(f"k = {text}").parameters["k"] == pytest.approx(value)


trees = st.recursive(
    st.floats(-9, 9) | st.sampled_from(["a", "b c", 'q"#', "time", expressions.TIME]),
    lambda inner: (
        st.tuples(st.sampled_from(["neg", "not", "exp", "floor"]), inner)
        | st.tuples(
            st.sampled_from(["+", "*", "/", "^", "<", "==", "and", "or", "min", "mod"]),
            inner,
            inner,
        )
        | st.tuples(st.sampled_from(["+", "*", "piecewise"]), inner, inner, inner)
    ),
    max_leaves=10,
)


@settings(max_examples=400)
@given(trees)
def test_expressions_survive_as_text(tree):
    values = {"a": 0.3, "b c": -1.7, 'q"#': 2.0, "time": 5.0, expressions.TIME: 1.1}
    again = expressions.read(expressions.write(tree))
    np.testing.assert_equal(evaluate(again, values), evaluate(tree, values))
