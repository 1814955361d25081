"""SBML models made of others."""

import numpy as np
import pytest

import netsplit as ns

HEAD = """<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"
    xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true">"""
CLOCK = """<listOfParameters><parameter id="x" value="1" constant="false"/></listOfParameters>
    <listOfRules><rateRule variable="x">
    <math xmlns="http://www.w3.org/1998/Math/MathML"><cn>2</cn></math></rateRule></listOfRules>"""
PART = f'{HEAD}<model id="main">{CLOCK}</model></sbml>'


def submodels(*references):
    parts = (
        f'<comp:submodel comp:id="s{i}" comp:modelRef="{r}"/>' for i, r in enumerate(references)
    )
    return f"<comp:listOfSubmodels>{''.join(parts)}</comp:listOfSubmodels>"


def using(source, used="outer"):
    return f"""{HEAD}<model id="main">{submodels(used)}</model>
    <comp:listOfModelDefinitions><comp:modelDefinition id="inner">{CLOCK}</comp:modelDefinition>
    </comp:listOfModelDefinitions><comp:listOfExternalModelDefinitions>
    <comp:externalModelDefinition comp:id="outer" comp:source="{source}" comp:modelRef="main"/>
    </comp:listOfExternalModelDefinitions></sbml>"""


@pytest.fixture
def load(tmp_path):
    def read(text, **files):
        (tmp_path / "own" / "parts").mkdir(parents=True, exist_ok=True)
        for name, content in {"top.xml": text, "../outside.xml": PART, **files}.items():
            (tmp_path / "own" / name).write_text(content, "utf-16")
        return ns.load(tmp_path / "own" / "top.xml")

    return read


@pytest.mark.parametrize(
    "source", ["a part.xml", "a%20part.xml", "file:a part.xml", "parts/../a part.xml"]
)
def test_a_part_beside_the_model(load, source):
    found = ns.simulate(load(using(source), **{"a part.xml": PART}), 1)
    assert list(found.species) == ["s0__x"] and found[-1, 0] == pytest.approx(3)


def test_a_part_finds_its_own_parts_beside_itself(load, monkeypatch, tmp_path):
    files = {"parts/middle.xml": using("part.xml"), "parts/part.xml": PART}
    assert load(using("parts/middle.xml"), **files).species == ("s0__s0__x",)
    monkeypatch.chdir(tmp_path / "own")
    assert ns.load("top.xml").species == ("s0__s0__x",)


@pytest.mark.parametrize(
    "source", ["../outside.xml", "{}/outside.xml", "file://{}/outside.xml", "urn:part"]
)
def test_nothing_is_read_from_elsewhere(load, tmp_path, source):
    source = source.format(tmp_path)
    for text, files in (using(source), {}), (using("middle.xml"), {"middle.xml": using(source)}):
        with pytest.raises(
            ns.ModelError, match="is not read, since it is not in the model's folder"
        ):
            load(text, **files)
    np.testing.assert_allclose(ns.simulate(load(using(source, "inner")), 1)[-1], 3)


def test_a_link_does_not_lead_elsewhere(load, tmp_path):
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "link.xml").symlink_to(tmp_path / "outside.xml")
    with pytest.raises(ns.ModelError, match="not in the model's folder"):
        load(using("link.xml"))


def test_parts_that_cannot_be_used(load):
    levels = "".join(
        f'<comp:modelDefinition id="m{i}">{submodels(*[f"m{i + 1}"] * 10) if i < 9 else ""}</comp:modelDefinition>'
        for i in range(10)
    )
    huge = f"{HEAD}<model>{submodels('m0')}</model><comp:listOfModelDefinitions>{levels}"
    deletion = '><comp:listOfDeletions><comp:deletion comp:idRef="y"/></comp:listOfDeletions></comp:submodel>'
    for text, part, complaint in [
        (using("missing.xml"), "", "there is no file .*missing.xml"),
        (using("top.xml"), "", "is a part of itself"),
        (using("part.xml", "other"), PART, "there is no model 'other'"),
        (using("part.xml"), '<!DOCTYPE a [<!ENTITY b "c">]><a/>', "part.xml, line 1: XML entities"),
        (
            using("part.xml").replace('"outer"/>', f'"outer"{deletion}'),
            PART,
            "cannot be put together.*'y'",
        ),
        (huge + "</comp:listOfModelDefinitions></sbml>", "", "more than 10,000 submodels"),
    ]:
        with pytest.raises(ns.ModelError, match=complaint):
            load(text, **{"part.xml": part})
