import collections
import csv
import itertools
import re
import warnings

import libsbml
import numpy as np
import pytest
from references import by_roadrunner

import netsplit as ns
from netsplit.io.models.sbml_documents import read_document
from netsplit.model.faults import Faults


def math(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def reaction(name, source, target, law, local="", flags='reversible="false"'):
    local = local and f'<listOfParameters><parameter id="k" value="{local}"/></listOfParameters>'
    return f"""<reaction id="{name}" {flags}>
        <listOfReactants><speciesReference species="{source}"/></listOfReactants>
        <listOfProducts><speciesReference species="{target}"/></listOfProducts>
        <kineticLaw>{math(law)}{local}</kineticLaw></reaction>"""


def document(reactions, before="", after="", amount=10):
    return f"""<?xml version="1.0" encoding="UTF-8"?>
    <sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>
    <listOfCompartments><compartment id="cell" size="2" constant="false"/></listOfCompartments>
    <listOfSpecies><species id="S" compartment="cell" initialConcentration="{amount}"/>
    <species id="P" compartment="cell" initialAmount="0"/></listOfSpecies>
    <listOfParameters><parameter id="k" value="100" constant="false"/></listOfParameters>
    {before}<listOfReactions>{reactions}</listOfReactions>{after}</model></sbml>"""


@pytest.fixture
def load(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "MODEL").write_text(text, encoding)
        return ns.load(tmp_path / "MODEL")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_law_gives_amount_per_time_and_mass_action_is_exact(load, encoding):
    model = load(document(reaction("R", "S", "P", "1 * S")), encoding)
    found = ns.simulate(model, [0, 3], method="strang", dt=3, observe=["S", "S * cell", "R"])[-1]
    np.testing.assert_allclose(found, np.array([10, 20, 10]) * np.exp(-1.5), rtol=1e-13)
    assert ns.sample(model, 1, size=1)[0, 0, 0] == 20
    assert ns.sample(model, 1, initial={"S": 7}, size=1)[0, 0, 0] == 7


XHTML = '<p xmlns="http://www.w3.org/1999/xhtml">{}</p>'
RDF = '<annotation><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"{}</annotation>'


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("<!-- <notes> -->", "<!-- </notes> -->"),
        ("<?tool <notes> ?>", f"<notes>{XHTML.format('text')}</notes>"),
        (f"<notes>{XHTML.format('<![CDATA[</notes><notes>]]>')}</notes>", "<!-- </notes> -->"),
        (f"<notes\n>{XHTML.format('<!-- </notes> -->')}</notes >", ""),
        (RDF.format("/>"), RDF.format("></rdf:RDF>")),
        ("<annotation><a xmlns='urn:a'><annotation/></a></annotation>", "<annotation/>"),
        ("<annotation><annotation xmlns='urn:a'></annotation></annotation>", RDF.format("/>")),
        (RDF.format(' a=">"/>'), RDF.format("></rdf:RDF>")),
    ],
)
def test_prose_is_passed_over_and_nothing_else(load, first, second):
    one, other = reaction("R1", "S", "P", "S"), reaction("R2", "S", "P", "3 * S")
    one, other = (r.replace("<listOfR", f"{p}<listOfR") for r, p in ((one, first), (other, second)))
    found = ns.simulate(load(document(one + other)), 1).sel(species="S")
    np.testing.assert_allclose(found, 10 * np.exp(-2 * found.time), 1e-6)


def test_a_line_keeps_its_number_after_prose(load):
    notes = f"<notes>{XHTML.format(chr(10) * 40)}</notes><listOfR"
    text = document(
        reaction("R1", "S", "P", "S").replace("<listOfR", notes) + reaction("R2", "Q", "P", "S")
    )
    line = text[: text.index('id="R2"')].count("\n") + 1
    with pytest.raises(ns.ModelError, match=f"line {line}, reaction R2"):
        load(text)


def test_local_parameters_shadow_global_ones(load):
    laws = (
        reaction("R1", "S", "P", "k * S", "1")
        + reaction("R2", "S", "P", "k * S", "3")
        + reaction("R3", "S", "P", "k * S")
    )
    model = load(document(laws))
    assert model.parameters == {"k": 100, "cell": 2, "R1.k": 1, "R2.k": 3}
    assert ns.simulate(model, 0.01, parameters={"R2.k": 99})[-1, 0] == pytest.approx(
        10 / np.e, 1e-5
    )


def test_a_growing_compartment_dilutes(load):
    rule = f'<listOfRules><rateRule variable="cell">{math("1")}</rateRule></listOfRules>'
    model = load(document(reaction("R", "S", "P", "cell * S"), rule))
    found = ns.simulate(ns.parse(model.to_text()), 2).sel(species="S")
    np.testing.assert_allclose(found, 20 * np.exp(-found.time) / (2 + found.time), rtol=1e-5)
    with pytest.raises(ns.ModelError, match="'cell' follows a differential equation"):
        ns.sample(model, 1)


def test_an_event_that_resizes_a_compartment_keeps_the_amounts(load):
    rule = f'<listOfRules><rateRule variable="P">{math("1")}</rateRule></listOfRules>'
    values = (
        f'<eventAssignment variable="{n}">{math(v)}</eventAssignment>'
        for n, v in [("cell", "8"), ("S", "P")]
    )
    event = f"""<listOfEvents><event><trigger>{math("time >= 1")}</trigger><delay>{math("2")}</delay>
        <listOfEventAssignments>{"".join(values)}</listOfEventAssignments></event></listOfEvents>"""
    model = load(document("", rule, event).replace("<listOfReactions></listOfReactions>", ""))
    for version in model, ns.parse(model.to_text()):
        # S is given the concentration that P had at time 1, at the old size.
        np.testing.assert_allclose(ns.simulate(version, 4)[-1], [1 / 4, 3 / 4 + 1, 8], rtol=1e-6)


def test_both_directions_of_a_reversible_law_fire(load):
    model = load(document(reaction("R", "S", "P", "cell * (S - P)", flags=""), amount=50))
    end = ns.sample(model, [0, 10], runs=4000, seed=0, size=1)[-1, 0]
    assert float(end.var()) == pytest.approx(25, rel=0.08)
    with pytest.raises(ns.SolverError, match="not negative"):
        ns.sample(load(document(reaction("R", "S", "P", "tanh(S - P - 30)", flags=""))), 10, size=1)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (document(reaction("R", "S", "P", "S", flags='fast="true"')), "line 7, reaction R: fast"),
        (document(reaction("R", "S", "P", "delay(S, 1)")), "reaction R: delays"),
        (document(reaction("R", "S", "P", "Q")), "reaction R: unknown name 'Q'"),
        (document(reaction("R", "S", "P", "f(S)")), "'f' is not defined"),
        (document(reaction("R", "S", "Q", "S")), "no species 'Q'"),
        (
            document(
                reaction("R", "S", "P", "S"),
                f"<listOfRules><algebraicRule>{math('k - 1')}</algebraicRule></listOfRules>",
            ),
            "algebraic rules",
        ),
        (document(reaction("R", "S", "P", "S"))[:-9], "well-formed"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities are not expanded"),
        ("<a>" * 5000 + "</a>" * 5000, "nested"),
        ("<html></html>", "SBML|conform"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(load, text, complaint):
    with pytest.raises(ns.ModelError, match=complaint):
        load(text)


PLAIN = document(reaction("R", "S", "P", "1 * S"))
LAYOUT = 'xmlns:layout="http://www.sbml.org/sbml/level3/version1/layout/version1"'
LEVEL_3 = ns.parse("species: S in cell, P in cell \n S -> P @ 1 \n S = 10 \n cell = 2").to_sbml()


def with_package(name, required):
    uri = f"http://www.sbml.org/sbml/level3/version1/{name}/version1"
    return LEVEL_3.replace("<sbml ", f'<sbml xmlns:p="{uri}" p:required="{required}" ')


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace("<model>", '<model metaid="1 2" sboTerm="none">'),
        PLAIN.replace("<model>", "<model><annotation/><annotation/>"),
        PLAIN.replace("<sbml ", f'<sbml {LAYOUT} layout:required="false" '),
        PLAIN.replace('value="100"', 'value="100" units="per second"'),
        PLAIN.replace("<listOfReactions>", "<listOfRules/><listOfReactions>"),
        PLAIN.replace("<kineticLaw>", "<listOfModifiers><x/></listOfModifiers><kineticLaw>"),
        PLAIN.replace(' initialAmount="0"', ""),
        PLAIN.replace("</reaction>", '</reaction><reaction id="idle"/>'),
        LEVEL_3.replace(' constant="true"', ""),
        with_package("layout", "false").replace(
            "</model>", "<p:listOfLayouts><p:layout/></p:listOfLayouts></model>"
        ),
        with_package("distrib", "true"),
        with_package("fbc", "false"),
    ],
    ids=itertools.count(),
)
def test_faults_outside_the_maths_give_one_warning(load, text):
    with pytest.warns(UserWarning, match="MODEL") as said:
        found = ns.simulate(load(text), 3)[-1]
    np.testing.assert_allclose(found, [10 * np.exp(-1.5), 10 - 10 * np.exp(-1.5)], rtol=1e-5)
    assert len(said) == 1


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (PLAIN.replace('initialConcentration="10"', 'initialConcentration="1,5"'), "line 4"),
        (PLAIN.replace('species="S"', 'species="S" stoichiometri="2"'), "line 8"),
        (PLAIN.replace("listOfProducts", "listOfProduct"), "line 7.*listOfProduct"),
        (PLAIN.replace("<times/>", "<multiply/>"), "line 1[0-9]"),
        (LEVEL_3.replace(' hasOnlySubstanceUnits="false"', ""), "hasOnlySubstanceUnits"),
        (
            with_package("qual", "true").replace("</model>", "<p:listOfTransitions/></model>"),
            "'qual'",
        ),
        (re.sub("(?s)<kineticLaw>.*</kineticLaw>", "", PLAIN), "no kinetic law"),
    ],
    ids=itertools.count(),
)
def test_a_fault_in_the_maths_is_not_hidden_by_others(load, text, complaint):
    with pytest.raises(ns.ModelError, match=complaint):
        load(text.replace("<model>", '<model sboTerm="none">'))


def test_a_long_header_and_a_declared_encoding(load):
    header = "<!--\nELEMENTS\nSPECIES\nEND\nphases:\n" + "模型\n" * 200_000 + "-->"
    text = PLAIN.replace("UTF-8", "Shift_JIS").replace("?>", "?>" + header, 1)
    with warnings.catch_warnings(action="error"):
        assert load(text, "shift_jis").species == ("S", "P")
        assert load(header + "\n" + PLAIN).species == ("S", "P")


def cases(folder):
    """Each case of a suite: its model or refusal, its settings, times, expected values and observables."""
    for row in csv.DictReader((folder / "INDEX.csv").open()):
        case = folder / row["case"]
        (path,) = case.glob("*-sbml-*.xml")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                model = ns.load(path)
        except ns.ModelError as error:
            yield row, error, None, None, None
            continue
        lines = (case / f"{case.name}-settings.txt").read_text().splitlines()
        settings = {key: value.strip() for key, _, value in (line.partition(":") for line in lines)}
        table = [line for line in csv.reader((case / f"{case.name}-results.csv").open()) if line]
        start = float(settings["start"])
        times = np.linspace(start, start + float(settings["duration"]), int(settings["steps"]) + 1)
        expected = dict(zip(map(str.strip, table[0]), np.array(table[1:], float).T, strict=True))
        yield row, model, settings | {"path": path}, times, expected


REFUSED = {
    "delays": "CSymbolDelay",
    "algebraic rules": "Algebraic",
    "fast reactions": "Fast",
    "'fbc'": "fbc",
}


@pytest.mark.filterwarnings("ignore:in SBML")
def test_the_semantic_suite(corpus, tmp_path):
    counts, wrong = collections.Counter(), []
    for row, model, settings, times, expected in cases(corpus / "sbml-semantic"):
        if isinstance(model, ns.ModelError):
            (feature,) = (name for name in REFUSED if re.search(f"{name} (are|is) not", str(model)))
            assert REFUSED[feature] in row["componentTags"] + row["testTags"], model
            counts[feature] += 1
            continue
        path = settings["path"]
        sbml, _ = read_document(libsbml, path.read_text(), str(path), Faults())
        names, observe = re.findall(r"\w+", settings["variables"]), []
        for name in names:
            species, suffix = sbml.getModel().getSpecies(name), ""
            if species is not None:
                place = sbml.getModel().getCompartment(species.getCompartment())
                point = place.getSpatialDimensionsAsDouble() == 0 and not place.isSetSize()
                is_amount = species.getHasOnlySubstanceUnits() or point
                if name in re.findall(r"\w+", settings["concentration" if is_amount else "amount"]):
                    suffix = f' {"/" if is_amount else "*"} "{place.getId()}"'
            observe.append(f'"{name}"{suffix}')
        tolerances = {
            "rtol": float(settings["relative"]),
            "atol": float(settings["absolute"]),
            "equal_nan": True,
        }
        (tmp_path / "back.xml").write_text(model.to_sbml())
        for version in model, ns.parse(model.to_text()), ns.load(tmp_path / "back.xml"):
            found = ns.simulate(version, times, observe=observe)
            if not np.allclose(found.T, [expected[name] for name in names], **tolerances):
                wrong.append(row["case"])
        counts["pass"] += 1
    print(dict(counts))
    assert not wrong and counts["pass"] == 795


def test_the_stochastic_suite(corpus):
    """The suite's Z and Y statistics. Neighbouring times miss its bar of 3 on Z together, so a count of misses
    fails a correct sampler too often. With four times its runs, a bar of 4.5 on each finds a smaller bias.
    """
    passed = 0
    for row, model, settings, times, expected in cases(corpus / "sbml-stochastic"):
        names = re.findall(r"\w+", settings["variables"])
        runs = 4000 if max(values.max() for values in expected.values()) > 2000 else 40_000
        found = ns.sample(model, times, runs=runs, seed=1, observe=names)
        for name in names:
            mean = expected[f"{name}-mean"]
            sd = expected[f"{name}-sd"]
            x = found.sel(species=name).values
            varies = sd > 0
            assert np.all(x[~varies] == mean[~varies, None])
            x, mean, sd = x[varies], mean[varies], sd[varies]
            z = runs**0.5 * (x.mean(axis=1) - mean) / sd
            # Y is scaled as for a normal law, so its own spread is measured where tails are heavy.
            squares = ((x - mean[:, None]) / sd[:, None]) ** 2
            y = (
                (runs / 2) ** 0.5
                * (squares.mean(axis=1) - 1)
                / np.maximum(1, squares.std(axis=1) / 3)
            )
            assert np.all(abs(z) < 4.5) and np.sum(abs(y) > 5) <= 2, row["case"]
        passed += 1
    assert passed == 20


def write_out_rate_of(model):
    """libRoadRunner takes COPASI's annotated rateOf for the NaN in its body, so it gets the sum."""
    for rule in model.getListOfRules():
        if match := re.fullmatch(r"rateOf\((\w+)\)", libsbml.formulaToL3String(rule.getMath())):
            terms = [
                f"{sign * term.getStoichiometry()} * ({libsbml.formulaToL3String(r.getKineticLaw().getMath())})"
                for r in model.getListOfReactions()
                for sign, term in ((-1, r.getReactant(match[1])), (1, r.getProduct(match[1])))
                if term is not None
            ]
            size = model.getSpecies(match[1]).getCompartment()
            rule.setMath(libsbml.parseL3FormulaWithModel(f"({' + '.join(terms)}) / {size}", model))


def write_out_equalities(model):
    """libRoadRunner sees == only if a step happens to end there. In these models, the left side rises."""
    for event in model.getListOfEvents():
        if (condition := event.getTrigger().getMath()).getType() == libsbml.AST_RELATIONAL_EQ:
            if (
                model.getSpecies(condition.getChild(0).getName() or "") is not None
                or condition.getChild(0).getType() == libsbml.AST_NAME_TIME
            ):
                condition.setType(libsbml.AST_RELATIONAL_GEQ)


@pytest.mark.filterwarnings("ignore:.*(BIOMD|in SBML)")
@pytest.mark.parametrize("half", [0, 1])
def test_biomodels_against_roadrunner_and_written_back(corpus, tmp_path, half):
    paths = sorted(corpus.glob("biomodels*/*.xml"))
    assert len(paths) == 130
    for path in paths[half::2]:
        number, text = int(path.stem[-4:]), path.read_text()
        if number in (137, 527):  # a fast reaction; a law with no value after time 10
            with pytest.raises((ns.ModelError, ns.SolverError), match="fast|at time 10,"):
                ns.simulate(ns.load(path), 100)
            continue
        model = ns.load(path)
        found = ns.simulate(model, 100)
        (tmp_path / "back.xml").write_text(model.to_sbml())
        again = ns.simulate(ns.load(tmp_path / "back.xml"), 100)
        assert again.species.equals(found.species)
        assert np.all(abs(again - found) <= 1e-6 * abs(found).max("time")), number
        if number in (718, 775, 995):
            sbml = libsbml.readSBML(str(path))
            write_out_rate_of(sbml.getModel())
            write_out_equalities(sbml.getModel())
            text = libsbml.writeSBMLToString(sbml)
        expected = by_roadrunner(text, model.species, found.time.values)
        gap = abs(found.values - expected)
        assert np.all(gap <= 2e-4 * abs(expected).max(axis=0) + 1e-15), number
