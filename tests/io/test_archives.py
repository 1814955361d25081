import bz2
import gzip
import io
import zipfile

import numpy as np
import pytest

import netsplit as ns
from netsplit.io import decoding

A, B = (ns.parse(f"{name} -> @ 1 \n {name} = 1").to_sbml() for name in "AB")
SEDML = '<sedML><listOfModels><model id="m" source="../b%20b.xml"/></listOfModels></sedML>'
WHOLE = """<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"
    xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true">
    <model id="top"><comp:listOfSubmodels><comp:submodel comp:id="part" comp:modelRef="other"/>
    </comp:listOfSubmodels></model><comp:listOfExternalModelDefinitions>
    <comp:externalModelDefinition comp:id="other" comp:source="{}"/>
    </comp:listOfExternalModelDefinitions></sbml>"""


def archive(files, master=None, listed=True):
    contents = "".join(
        f'<content location="./{name}" master="{str(name == master).lower()}" format="http://'
        f'identifiers.org/combine.specifications/{"sed-ml" if "sed" in name else "sbml.level-3"}"/>'
        for name in files
    )
    space = "http://identifiers.org/combine.specifications/omex-manifest"
    manifest = {"manifest.xml": f'<omexManifest xmlns="{space}">{contents}</omexManifest>'}
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, text in (files | manifest if listed else files).items():
            packed.writestr(name, text)
    return data.getvalue()


@pytest.fixture
def load(tmp_path):
    def read(data):
        (tmp_path / "in").mkdir(exist_ok=True)
        (tmp_path / "in" / "model").write_bytes(data)
        return ns.load(tmp_path / "in" / "model")

    return read


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (gzip.compress(A.encode()), "A"),
        (bz2.compress(A.encode()), "A"),
        (archive({"models/a.xml": A}), "A"),
        (archive({"a.xml": A, "__MACOSX/._a.xml": "\0"}, listed=False), "A"),
        (archive({"a.xml": A, "b.xml": B}, "b.xml"), "B"),
        (archive({"a.xml": A, "b b.xml": B, "runs/x.sedml": SEDML}, "runs/x.sedml"), "B"),
        (archive({"m/top.xml": WHOLE.format("../a.xml"), "a.xml": A}, "m/top.xml"), "part__A"),
        (archive({"a.xml": A, "../escaped.xml": B}, "a.xml"), "A"),
    ],
    ids=range(8),
)
def test_packed_models(load, tmp_path, data, name):
    found = ns.simulate(load(data), 1)
    assert found.sel(species=name)[-1] == pytest.approx(np.exp(-1), rel=1e-5)
    assert [path.name for path in tmp_path.rglob("*")] == ["in", "model"]


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        (gzip.compress(A.encode())[:-20], "cannot be unpacked"),
        (archive({"a.xml": A})[:-40], "cannot be unpacked"),
        (archive({"a.xml": A, "b.xml": B}), "a.xml, b.xml, and no one master"),
        (archive({"notes.txt": "A -> @ 1"}, listed=False), "no SBML model"),
        (archive({"a.xml": A.replace("<ci>A", "<ci>Q")}), r"model/a.xml, line \d+.*'Q'"),
        (archive({"top.xml": WHOLE.format("../a.xml")}), "not in the model's folder"),
        (archive({"top.xml": WHOLE.format("a.xml")}), "there is no file"),
        (gzip.compress(bytes(10**7)), "once unpacked, is larger than the limit"),
        (archive({"a.xml": A + " " * 10**7}), "once unpacked, is larger than the limit"),
    ],
    ids=range(9),
)
def test_refusals(load, tmp_path, monkeypatch, data, complaint):
    monkeypatch.setattr(decoding, "MAX_BYTES", 10**6)
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "a.xml").write_text(A)
    with pytest.raises(ns.ModelError, match=complaint):
        load(data)


DECAY = ns.parse("A -> ; k * A \n A = 1 \n k = 1").to_sbml()
RATE = "/sbml:sbml/sbml:model/sbml:listOfParameters/sbml:parameter[@id='k']/@value"
AMOUNT = "/sbml:sbml/sbml:model/sbml:listOfSpecies/sbml:species[@id='A']/@initialAmount"


def change(target, value):
    return f'<changeAttribute target="{target}" newValue="{value}"/>'


def experiment(*changes, chained=False):
    """An archive with a model for each list of changes. Each is run, or the last of a chain."""
    sources = ["a.xml", *(f"#m{i}" if chained else "a.xml" for i in range(len(changes)))]
    models = "".join(
        f'<model id="m{i}" source="{sources[i]}"><listOfChanges>{own}</listOfChanges></model>'
        for i, own in enumerate(changes)
    )
    tasks = f'<task modelReference="m{len(changes) - 1}"/>' * chained
    text = f"<sedML><listOfModels>{models}</listOfModels><listOfTasks>{tasks}</listOfTasks></sedML>"
    return archive({"a.xml": DECAY, "x.sedml": text})


@pytest.mark.parametrize(
    ("data", "amount", "rate"),
    [
        (experiment(""), 1, 1),
        (experiment(change(RATE, 2)), 1, 2),
        (experiment(change(RATE, 2) + change(AMOUNT, 5) + change(RATE, 3)), 5, 3),
        (experiment(change(RATE, 2), change(RATE, 2)), 1, 2),
        (experiment(change(RATE, 2), change(AMOUNT, 5), chained=True), 5, 2),
    ],
    ids=range(5),
)
def test_the_changes_of_an_experiment_apply(load, data, amount, rate):
    assert ns.simulate(load(data), 1)[-1, 0] == pytest.approx(amount * np.exp(-rate), 1e-5)


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        (experiment(change(RATE.replace("'k'", "'q'"), 2)), "'q'.* cannot be applied"),
        (experiment(change("k", 2)), "cannot be applied"),
        (experiment(change(RATE, "fast")), "a.xml"),
        (experiment(f'<computeChange target="{RATE}"/>'), "computeChange, which cannot be"),
        (experiment(change(RATE, 2), change(RATE, 3)), "different"),
    ],
    ids=range(5),
)
def test_changes_that_cannot_be_applied_are_refused(load, data, complaint):
    with pytest.raises(ns.ModelError, match=complaint):
        load(data)
