import gzip
import re
import tempfile
import warnings

import cantera as ct
import numpy as np
import pytest
from cantera import ck2yaml, yaml2ck
from gases import assert_rates_agree, by_cantera
from hypothesis import given
from hypothesis import strategies as st

import netsplit as ns
from netsplit.io.mechanisms.chemkin_text import number

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*discontinuity")
HEAD = "ELEMENTS O H AR N END\nSPECIES H2 H O O2 OH H2O HO2 H2O2 AR N2\nEND\n"
REACTIONS = """REACTIONS
H+O2<=>O+OH  3.0E14 0 16000
 DUPLICATE
H+O2<=>O+OH  -1.0E13 0 17000
 DUPLICATE
2O+M=O2+M  1.2E17 -1 0
 H2O/6.0/ AR/0.5/
H+O2(+M)=HO2(+M)  4.7E12 0.44 0
 LOW/6.4E20 -1.7 500/
 TROE/0.7 90 1700 5000/
 H2O/14/ H2/2/
H+OH(+AR)=H2O(+AR)  4.7E12 0.44 0
 LOW/6.4E20 -1.7 500/
 SRI/0.5 700 900 1.2 0.1/
HO2+H(+M)=H2+O2(+M)  1.0E12 0.1 500
 HIGH/1.0E7 0 0/
H+H+H2=H2+H2  9.0E16 -0.6 0
H2O2+M=2OH+M  1.0E17 0 45000
 REV/1.0E15 0 -5000/
 H2O/6.0/
H2+O=H+OH  1 0 0
 PLOG/2 3.0E12 0 5000/
 PLOG/0.5 1.0E12 0 5000/
 PLOG/2 1.0E10 0.5 1000/
HO2+OH(+M)=H2O+O2(+M)  1 0 0
 TCHEB/300 3000/ PCHEB/0.01 100/
 CHEB/2 3 11 0.4 -0.1/
 CHEB/0.5 0.3 0.1/
H2+0.5O2=>H2O  1.0E9 0 30000
 FORD/H2 0.25/
 FORD/O2 1.5/
END
"""


def convert(folder, mechanism, thermo=None):
    out = str(folder / "converted.yaml")
    ck2yaml.convert(
        str(mechanism), thermo and str(thermo), out_name=out, quiet=True, permissive=True
    )
    return out


@pytest.fixture(scope="module")
def thermo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("thermo")
    yaml2ck.convert("h2o2.yaml", mechanism_path=folder / "m", thermo_path=folder / "t")
    return (folder / "t").read_text()


@pytest.fixture
def load(tmp_path, thermo):
    def read(text, data=thermo, encoding="utf-8"):
        (tmp_path / "chem.inp").write_text(text, encoding)
        (tmp_path / "therm.dat").write_text(data, encoding)
        return ns.load(tmp_path / "chem.inp", thermo=tmp_path / "therm.dat")

    return read


@pytest.fixture
def cantera(tmp_path, thermo):
    def read(text):
        (tmp_path / "plain.inp").write_text(text)
        (tmp_path / "plain.dat").write_text(thermo)
        return ct.Solution(convert(tmp_path, tmp_path / "plain.inp", tmp_path / "plain.dat"))

    return read


@pytest.mark.parametrize(
    ("mechanism", "thermo", "forgiven"),
    [
        ("../chemkin/gri30.inp", "../chemkin/gri30_thermo.dat", None),
        ("FFCM-1/mech-FFCM1", "FFCM-1/thermdat", "stray text .*line 219 of thermdat"),
        ("USC-II/USC_Mech_ver_II.txt", "USC-II/thermdat.txt", "repeated thermo.*CH2CHCO, sC4H9"),
        ("Hashemi2016/mech.inp", "Hashemi2016/therm.dat", "jump .*HOCHO"),
        ("Aramco-2.0/AramcoMech2.0.inp", "Aramco-2.0/therm.dat", "declared again .*C5H10-2"),
        ("one-step/1S_CH4_MP1.yaml", None, None),
    ],
)
def test_published_mechanisms(corpus, tmp_path, mechanism, thermo, forgiven):
    path, thermo = corpus / "mechanisms" / mechanism, thermo and corpus / "mechanisms" / thermo
    with warnings.catch_warnings(record=True, action="always") as said:
        model = ns.load(path, thermo=thermo)
    assert len(said) == bool(forgiven)
    for warning in said:
        assert re.search(forgiven, str(warning.message)) and len(str(warning.message)) < 400
    reference = convert(tmp_path, path, thermo) if thermo else str(path)
    assert_rates_agree(model, ct.Solution(reference, transport_model=None))
    air = {"CH4": 1, "O2": 2, "N2": 7.52}
    delay, final, _ = by_cantera(reference, "volume", 950, 4e6, air, 0.2)
    found = ns.simulate(ns.reactor(model, temperature=950, pressure=4e6, composition=air), 0.2)
    assert found.temperature[-1] == pytest.approx(final, abs=0.5) and found.min() >= 0
    assert ns.ignition_delay(found) == pytest.approx(delay, rel=5e-3)


@pytest.mark.parametrize(
    "units", ["", "KCAL/MOLE", "JOULES/MOLE MOLES", "KELVINS", "kjoules/mole", "MOLE CAL/MOLE"]
)
@pytest.mark.filterwarnings("error")
def test_every_keyword(load, cantera, units):
    text = HEAD + REACTIONS.replace("REACTIONS", f"REACTIONS {units}")
    if re.match("(?i)k", units):
        text = re.sub(r"(?m)(\d)000(/?)$", r"\1\2", text).replace(" 500", " 5")
    assert_rates_agree(load(text), cantera(text))


def test_molecules_and_electron_volts(load, cantera):
    text = HEAD + "REACTIONS MOLECULES EVOLTS\nH+O2=O+OH 1e-10 0 0.7\n2O+M=O2+M 1e-32 0 0\nEND"
    assert_rates_agree(load(text), cantera(text))
    own = text.replace("MOLECULES EVOLTS", "").replace("0.7", "0.7\nUNITS/MOLECULES EVOLTS/")
    assert_rates_agree(load(own.replace("0 0\n", "0 0\nUNITS/MOLEC/\n")), cantera(text))


SPELLINGS = {
    "lower case": lambda text: text.replace(REACTIONS, REACTIONS.lower()).replace(
        "ELEMENTS", "elem"
    ),
    "a collider in lower case": lambda text: text.replace("H2O/6.0/", "h2o/6.0/"),
    "items on one line": lambda text: re.sub(r"(?<=/)\n (?=\w)", " ", text),
    "exponents of Fortran": lambda text: text.replace(".0E14", ".0D+14").replace(".2E17", ".2+17"),
    "spaces and tabs": lambda text: text.replace("/", "\t/ ").replace("(+M)", " ( + M ) "),
    "no END": lambda text: text.replace("END", ""),
    "one line of names": lambda text: text.replace("END\nSPECIES", "END SPECIES"),
    "two sections": lambda text: text.replace("H+H+H2", "END\nREAC\nH+H+H2"),
    "a continued line": lambda text: text.replace("1.2E17", "&\n1.2E17"),
    "comments": lambda text: (
        "! a: b = c\n" * 40_000 + text.replace("\n", " ! phases: LOW/1/ a=b\n")
    ),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.filterwarnings("error")
def test_spellings_of_one_mechanism(load, cantera, spelling):
    text = SPELLINGS[spelling](HEAD + REACTIONS)
    assert text != HEAD + REACTIONS
    assert_rates_agree(load(text), cantera(HEAD + REACTIONS))


@pytest.mark.filterwarnings("error")
def test_thermo_as_it_is_saved(load, cantera, thermo, tmp_path):
    text, gas = HEAD + REACTIONS, cantera(HEAD + REACTIONS)
    bare = "\n".join(line[:79] for line in thermo.splitlines() if len(line) == 80)
    blank = re.sub(r"(?m)^(.{45}).{30}(.{4}1)$", rf"\1{' ' * 30}\2", thermo)  # the default range
    for data in thermo.lower(), bare, blank, thermo.replace("\n", "\r\n"):
        assert_rates_agree(load(text, data), gas)
    assert_rates_agree(load("! 水素の燃焼、あ\n" + text, encoding="shift_jis"), gas)
    (tmp_path / "all.gz").write_bytes(gzip.compress((HEAD + thermo + REACTIONS).encode()))
    assert_rates_agree(ns.load(tmp_path / "all.gz"), gas)


def test_nine_coefficients(tmp_path):
    """Cantera cannot write these as CHEMKIN, so they are laid out here as NASA's report has them."""
    gas, lines = ct.Solution("airNASA9.yaml"), []
    for species in gas.species():
        data = species.thermo.input_data
        atoms = "".join(f"{s:2}{n:6.2f}" for s, n in species.composition.items())
        lines += [species.name, f"{len(data['data']):2} {'':7}{atoms}"]
        for i, row in enumerate(data["data"]):
            fields = [f"{a:16.9E}".replace("E", "D") for a in row]
            lines += ["{:11.3f}{:11.3f}7 -2.0".format(*data["temperature-ranges"][i : i + 2])]
            lines += ["".join(fields[:5]), "".join([*fields[5:7], " " * 16, *fields[7:]])]
    sections = "ELEM O N E END", "SPEC", *gas.species_names, "END", "THERMO NASA9", *lines, "END"
    reactions = "REACTIONS", "N+O=NO++e- 1e9 1 6e4", "N2++O2=N2+O2+ 1e12 0 0", "END"
    (tmp_path / "air").write_text("\n".join([*sections, *reactions]))
    assert_rates_agree(ns.load(tmp_path / "air"), ct.Solution(convert(tmp_path, tmp_path / "air")))


def test_all_that_is_forgiven_is_in_one_warning(load, cantera, thermo):
    text = "Reactions of hydrogen\n" + HEAD.replace("N2", "N2 OH h2o") + REACTIONS + "The end"
    text = text.replace("H+H+H2", "======\nthree bodies\nH+H+H2")
    with pytest.warns(UserWarning) as said:
        model = load(text, thermo + thermo.replace("E+00", "E+01"))
    assert_rates_agree(model, cantera(HEAD + REACTIONS))
    (message,) = (str(warning.message) for warning in said)
    for part in "stray", "again (OH, h2o)", "the first is used":
        assert part in message


@pytest.mark.parametrize(
    ("clean", "slip", "complaint"),
    [
        ("-0.6 0", "-0.6 0\nAR/2/", "AR stands below it, but has no effect"),
        ("AR/0.5/", "AR/7/ AR/0.5/", "another value for AR"),
    ],
)
def test_data_of_a_reaction_is_never_passed_over(load, thermo, clean, slip, complaint):
    with pytest.raises(ns.ModelError, match=rf"line \d+: .*{complaint}"):
        load(HEAD + REACTIONS.replace(clean, slip), thermo)


@pytest.mark.parametrize("formula", ["H 1400O 700", "H 1400", "O   2H 1000", "H10O22    O   1"])
def test_a_formula_that_overruns_its_columns_is_refused(load, thermo, formula):
    line = re.search(r"(?m)^H2O2 .*", thermo)[0]
    wide = thermo.replace(line, f"{line[:24]}{formula:20}{line[44:]}")
    with pytest.raises(
        ns.ModelError, match=r"line \d+: the formula .* does not keep to its columns"
    ):
        load(HEAD + "REACTIONS\nH+H+H2=H2+H2 9.0E16 -0.6 0\nEND", wide)


def test_orders_and_rates_of_the_reverse(load, cantera):
    """Cantera has no RORD, and no REV that falls off. It is given each as a reaction of its own."""
    ours = """H2+0.5O2=H2O 1e9 0 3e4\nFORD/H2 0.5/ REV/1e7 0 5e4/ RORD/H2O 0.75/ RORD/O2 -0.25/
        H+O2(+M)=HO2(+M) 4e12 0.4 0\nLOW/6e20 -1.7 500/ TROE/0.7 90 1700/ REV/2e12 0.5 4e4/ H2O/6/"""
    theirs = """H2+0.5O2=>H2O 1e9 0 3e4\nFORD/H2 0.5/
        H2O=>H2+0.5O2 1e7 0 5e4\nFORD/H2O 0.75/\nFORD/O2 -0.25/
        H+O2(+M)=>HO2(+M) 4e12 0.4 0\nLOW/6e20 -1.7 500/\nTROE/0.7 90 1700/\nH2O/6/
        HO2(+M)=>H+O2(+M) 2e12 0.5 4e4\nLOW/3e20 -1.6 40500/\nTROE/0.7 90 1700/\nH2O/6/"""
    with pytest.warns(UserWarning, match="REV falls off"):
        model = load(f"{HEAD}REACTIONS\n{ours}")
    assert_rates_agree(model, cantera(f"{HEAD}REACTIONS\n{theirs}\nEND"))


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("H2O/14/", "H20/14/", "line 14: unknown species 'H20'.*'H2O'"),
        ("H2O/14/", "H2O 14", "line 14: expected a keyword or a species"),
        ("H2O/14/", "LT/1 2/", "line 14: the keyword LT is not supported"),
        ("TROE/0.7 90 1700 5000/", "TRO/0.7 90 1700/", "line 13: unknown keyword 'TRO'"),
        ("TROE/0.7 90 1700 5000/", "TROE/0.7 90/", "line 13: TROE takes 3 or 4 numbers"),
        (" HIGH/1.0E7 0 0/\n", "", "line 18: .*LOW or HIGH"),
        ("H+H+H2=H2+H2", "H+H+H2=H2", "line 20: the reaction turns 4 H into 2"),
        ("H+H+H2=H2+H2", "H+H+H2=H2+H3", "line 20: unknown species 'H3'"),
        ("H+H+H2=H2+H2", "OH+O=>O2+H", "line 20: this repeats the reaction of line 5"),
        ("H+H+H2=H2+H2", "H2+hv=>2H", "line 20: .*light"),
        ("H+H+H2=H2+H2", "END\nH+H=H2", "line 21: .*outside REACTIONS"),
        ("9.0E16 -0.6 0", "9.0E16 -0.6", "line 20: expected an equation, and then A, b and E"),
        ("2O+M=O2+M", "2O+M=O2", "line 9: the two sides have different third bodies"),
        ("PLOG/2 1.0E10", "PLOG/2 -1.0E14", "line 24: .*negative sum"),
        ("CHEB/2 3", "CHEB/2 4", "line 28: CHEB takes"),
        ("REACTIONS", "REACTIONS ERGS", "line 4: 'ERGS' is not a unit"),
        ("AR N2", "AR N2 CO", "no thermodynamic data for CO$"),
    ],
)
def test_errors_name_the_line(load, tmp_path, old, new, complaint):
    with pytest.raises(ns.ModelError, match=f"chem.inp.* {complaint}") as caught:
        load((HEAD + REACTIONS).replace(old, new))
    assert tempfile.gettempdir() not in str(caught.value).replace(str(tmp_path), "")


def test_missing_and_damaged_thermo(load, thermo, tmp_path):
    with pytest.raises(ns.ModelError, match=r"therm.dat, line \d+: expected a number.*x"):
        load(HEAD + REACTIONS, thermo.replace("E-05", "x-05"))
    with pytest.raises(ns.ModelError, match="data for H2, H, .*thermo="):
        ns.load(tmp_path / "chem.inp")


@given(st.floats(-1e90, 1e90), st.sampled_from(["E", "e", "D", "d", ""]))
def test_numbers_of_fortran(value, letter):
    assert number(f"{value:.17E}".replace("E", letter)) == value


def test_a_damaged_file_is_read_or_refused(load):
    random, text = np.random.default_rng(0), HEAD + REACTIONS
    refused = 0
    for place in random.integers(len(text), size=400):
        damaged = text[:place] + random.choice(list(" /=+-0.9(E\n&")) + text[place + 1 :]
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                load(damaged)
        except ns.ModelError:
            refused += 1
    assert 100 < refused < 400
