import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import MassAction, fitted_order, relative_error
from scipy.special import hyp1f1

import netsplit as ns
from netsplit.model.special import mratio

NET = """begin parameters
    1 k 0.5
    2 K 2*k  # ConstantExpression
end parameters
begin species
    1 A(b!1).B(a!1) 4*K
    2 $E() 3
    3 P() 0
end species
begin reactions
    1 {} 3 {}
end reactions
begin groups
    1 Total 2*1,3
    2 Nothing
end groups
"""


@pytest.mark.parametrize(
    ("reactants", "law", "rate"),
    [
        ("1,1", "0.5*k", 0.25 * 16),
        ("1,2", "Total", 8 * 4 * 3),
        ("0", "k", 0.5),
        ("1,2", "Sat k K", 0.5 * 4 * 3 / 5),
        ("1", "2*Hill k K 2", 16 / 17),
        ("1,2", "MM k K", 0.5 * 2),  # c = 2 solves (4 - c)(3 - c) = c
        ("1,2,2", "MM k 4", 0.5 * 2),  # and (4 - c)(6 - c) = 4 c
        ("1,1", "0.5*Sat k K", 0.25 * 16 / 5),
        ("1,1", "Hill k K 2", 0.5 * 16 / 17 * 4),
    ],
)
def test_rate_laws(tmp_path, reactants, law, rate):
    (tmp_path / "x.net").write_text(NET.format(reactants, law))
    found = ns.simulate(
        ns.load(tmp_path / "x.net"), [0, 1e-8], observe=["P()", "E()", "Total", "Nothing"]
    )
    np.testing.assert_allclose(found[-1], [rate * 1e-8, 3, 8, 0], rtol=1e-5)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (NET.format("9", "k"), "line 11: there is no species with the number 9"),
        (NET.format("1", "kk"), "line 11: unknown name 'kk'"),
        (NET.format("1", "MM k K"), "line 11: MM cannot"),
        (NET.format("1", ""), "line 11: this is not a whole row"),
        (NET.format("1", "k")[:-11], "ends inside the groups block"),
        (NET.format("1", "k") + "begin events", "'events' is not supported"),
        (NET.format("1", "tfun([1,0],[0,1],time)"), "line 11: .*the first must rise"),
        (NET.format("1", "tfun('../x.tfun')"), "line 11: .*not in the model's folder"),
        (NET.replace("reactions", "reaction rules"), "rules, not a network"),
    ],
)
def test_errors(tmp_path, text, complaint):
    (tmp_path / "x.net").write_text(text)
    with pytest.raises(ns.ModelError, match=complaint):
        ns.load(tmp_path / "x.net")


@pytest.mark.parametrize(
    "name",
    [
        "../compartments/univ_synth",
        "CaOscillate_Func",
        "CaOscillate_Sat",
        "Motivating_example",
        "simple_system",
        "test_fixed",
        "test_synthesis_simple",
        "tlbr",
    ],
)
def test_against_bionetgens_own_results(corpus, name):
    path = corpus / "bionetgen" / "validation" / name
    model = ns.load(path.with_suffix(".net"))
    species = np.loadtxt(path.with_suffix(".cdat"))
    names = re.findall(
        r"^ +\d+ (\w+)", path.with_suffix(".net").read_text().partition("begin groups")[2], re.M
    )
    groups = [(np.loadtxt(file), names) for file in path.parent.glob(path.name + ".gdat")]
    for table, observe in (species, None), *groups:
        found = ns.simulate(model, table[:, 0], observe=observe, initial=species[0, 1:])
        np.testing.assert_allclose(
            found, table[:, 1:], rtol=2e-4, atol=1e-6
        )  # its own atol is 1e-8


# The values are those of run_network in BioNetGen 2.9.3, but for tfun, which is newer.
@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("_pi()*_e()", np.pi * np.e),
        ("rint(Total/3.2)+10*rint(-Total/3.2)", 3 - 20),
        ("sum(Total,K,1)+avg(Total,K)", 14.5),
        ("if(0.3,1,2)+10*if(k,1,2)+100*if(-Total,1,2)+1000*if(Total,1,2)", 1222),
        ("(0.7&&Total)+10*(0.3||0)+100*(-1&&Total)", 100),
        ("mratio(1.5,2,(-Total-2))", 0.2160827567981),
        ("mratio(-1000,9001,-1250*Total)", 0.4612832836523),
        ("tfun([0,6,10],[1,2,4],Total)+tfun([0,1],[10,20],k-1)", 13),
        ('tfun([0,8,10],[1,2,4],Total,method=>"step")', 2),
        ("tfun('data.tfun',Total)/2", 2),
    ],
)
def test_functions(tmp_path, text, value):
    block = f"begin functions\n1 f() {text}\nend functions"
    (tmp_path / "data.tfun").write_text("# Total f\n0 0\n2e1 10\n")
    (tmp_path / "x.net").write_text(NET.format("0", "f").replace("2*1,3", "2*1") + block)
    model = ns.load(tmp_path / "x.net")
    for version in model, ns.parse(model.to_text()):
        found = ns.simulate(version, 1, observe=["f", "P()"])
        assert found[-1].values == pytest.approx([value, value], rel=1e-9)


@given(st.floats(0.1, 5), st.floats(0.1, 5), st.floats(0, 30))
def test_mratio_against_scipy(a, b, z):
    assert mratio(a, b, z) == pytest.approx(hyp1f1(a + 1, b + 1, z) / hyp1f1(a, b, z), rel=1e-8)


@pytest.mark.parametrize(("law", "propensity"), [("Sat k K", 0.5 * 2 / 3), ("Hill k K 2", 0.4)])
def test_a_dimerisation_needs_two_molecules(tmp_path, law, propensity):
    """BioNetGen has x - 1 for the second, in the numerator alone."""
    (tmp_path / "x.net").write_text(NET.format("1,1", law))
    start = {"A(b!1).B(a!1)": [1, 2]}
    found = ns.sample(ns.load(tmp_path / "x.net"), [0, 2], runs=20_000, seed=0, initial=start)
    share = found.sel(species="P()", time=2).mean("run")
    np.testing.assert_allclose(share, [0, 1 - np.exp(-2 * propensity)], rtol=0.025)


def test_all_that_bionetgen_writes_around_a_network(tmp_path):
    blocks = "compartments", "energy patterns", "population maps", "reactions_text"
    text = "# a remark\n" * 40_000 + 'version("2.2.6")\nsetOption("SpeciesLabel","HNauty")\n'
    text += "".join(f"begin {block}\n  1 x\nend {block}\n" for block in blocks)
    text += """begin parameters\n not 2\n pi 3\nend parameters
        begin functions\n f() = not*pi*time()\n g(x) = A(x)\nend functions
        begin species\n A 0\nend species
        begin reactions\n 1 0 1 f\nend reactions\nbegin groups\n 1 A 1\nend groups"""
    (tmp_path / "x.net").write_text(text)
    found = ns.simulate(ns.load(tmp_path / "x.net"), 2, observe=["A", "A()"])
    np.testing.assert_allclose(found[-1], [12, 12], rtol=1e-5)


def test_time_in_functions(corpus):
    found = ns.simulate(
        ns.load(corpus / "bionetgen/validation/test_time.net"), 4, observe=["x_exact", "x_builtin"]
    )
    np.testing.assert_allclose(found.T, [found.time**2 / 2] * 2, rtol=1e-5)


@pytest.mark.parametrize(("name", "end"), [("multistate", 20), ("multisite2", 2), ("egfr_net", 10)])
def test_large_networks_against_scipy(corpus, name, end):
    model = ns.load(corpus / "bionetgen" / "large" / f"{name}.net")
    assert (
        relative_error(
            ns.simulate(model, end)[-1], MassAction(model).solve([0, end], rtol=1e-9)[-1]
        )
        < 1e-5
    )


@pytest.mark.parametrize(
    ("name", "end", "atol"), [("fceri_gamma2", 150, 1e-18), ("BCR", 20_000, 1e-48)]
)
def test_the_largest_networks_against_cvode(corpus, name, end, atol):
    pytest.importorskip("sksundae")
    from peers import Network

    model = ns.load(corpus / "bionetgen" / "large" / f"{name}.net")
    found = ns.simulate(model, end)
    assert found.min() >= 0
    assert relative_error(found[-1], Network(model).run(found.time.values, 1e-8, atol, 20)) < 1e-3
    partition = ns.partition(model)
    assert len(partition) <= 1.02 * partition.lower_bound


@pytest.mark.filterwarnings("ignore::netsplit.AccuracyWarning")
def test_strang_converges_on_egfr(corpus):
    model = ns.load(corpus / "bionetgen/large/egfr_net.net")
    expected, steps = MassAction(model).solve([0, 10], rtol=1e-10)[-1], [0.01, 0.005, 0.0025]
    errors = [
        relative_error(ns.simulate(model, [0, 10], method="strang", dt=dt)[-1], expected)
        for dt in steps
    ]
    assert fitted_order(steps, errors) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("name", ["radius", "volume"])
def test_a_volume_that_the_rates_hold_as_a_number_cannot_be_changed(tmp_path, name):
    blocks = {
        "parameters": "1 radius 2\n2 volume radius^3\n3 k 4",
        "compartments": "cell 3 volume",
        "species": "1 @cell::A() 1",
        "reactions": "1 1,1 0 0.125*k",
    }
    text = "".join(f"begin {block}\n{rows}\nend {block}\n" for block, rows in blocks.items())
    (tmp_path / "cell.net").write_text(text)
    model = ns.load(tmp_path / "cell.net")
    with pytest.raises(ns.ModelError, match=name):
        ns.simulate(model, 1, parameters={name: [1, 2]})
    assert ns.simulate(model, 1, parameters={"k": 8})[-1, 0] == pytest.approx(1 / 3, 1e-5)
