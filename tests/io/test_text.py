import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netsplit as ns
from netsplit.io import decoding

CLEAN = """S + E <-> ES @ kon, 0.0015  # café
ES -> E + P @ 0.1
P -> ; P / (2 - Km)
-> S @ 0.5
kon = 1e-2
Km = -1
S = 10
E = 1
"""


def test_every_kind_of_statement():
    model = ns.parse("""
        species: C in cell
        2 P -> D      @ 1e-3
        D ->          ; Vmax * D / (Km + D)
        $ATP + P -> Q @ 1e-4
        bound := D / (P + D)
        V' = -V
        R ~ normal(5, 1) every 2
        Vmax = 2 * Km
        Km = 3
        cell = 2
        P = Vmax + 1
    """)
    assert model.species == ("C", "P", "D", "ATP", "Q", "V", "R")
    assert model.parameters == {"Vmax": 6, "Km": 3, "cell": 2}
    assert model.initial["P"] == 7
    assert model.stoichiometry.toarray()[1:5].tolist() == [
        [-2, 0, -1],
        [1, -1, 0],
        [0, 0, 0],
        [0, 0, 1],
    ]
    assert ns.parse(model.to_text()).to_text() == model.to_text()


@pytest.mark.parametrize("side", ["A + A", "2 A", "2A", "2*A", "2.0 A"])
def test_ways_to_write_two(side):
    assert list(ns.parse(f"{side} -> B @ 1").reactions) == ["2 A -> B @ 1"]


@pytest.mark.parametrize(
    "name",
    ["lambda", "E", "I", "S", "t", "NO", "α", "e", "pi", "exp", "species", "inf", "in", "nan"],
)
def test_ordinary_names(name):
    as_species = ns.parse(f"{name} -> @ 1 \n {name} = 1")
    as_parameter = ns.parse(f"A -> @ {name} \n {name} = 1 \n A = 1")
    for model in as_species, as_parameter:
        assert ns.simulate(ns.parse(model.to_text()), 1)[-1, 0] == pytest.approx(math.exp(-1), 1e-5)


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("A -> B", "no rate"),
        ("A -> B @ -1", "not negative"),
        ("A -> B @ 0/0", "nan"),
        ("A -> B @ 1e999", "too large"),
        ("A -> B @ konn", "Nearest names: 'kon'"),
        ("A <-> B @ 1", "two rates"),
        ("A <-> B @ 1,5", "decimal comma"),
        ("A -> B @ 1,5", "decimal comma"),
        ("k = 1,5", "decimals with a point"),
        ("kon = 2", "defined twice, first at model text, line 1"),
        ("A -> B ; foo(A)", "unknown function 'foo'"),
        ("A -> B ; (A", "expected '\\)'"),
        ("A + -> B @ 1", "expected species"),
        ("2E1A -> B @ 1", "ambiguous"),
        ("0 A -> B @ 1", "must be positive"),
        ("time -> B @ 1", "reserved"),
        ("A -> ; A²", "power"),
        ("at time > 5 Z = 1", "with its colon"),
        ("at 5: Z = 1", "expected a condition, such as 'time >= 5'"),
        ("at kon: Z = 1", "expected a condition"),
        ("at time = 5: Z = 1", "compares with =="),
        ("at time > 5:", "expected a name to set"),
        ("at time > 5: Z += 1", "expected '=' after Z"),
        ("at time > 5: Z = 0,5", "expected a name to set"),
        ("at time > 5: Z = 1; kon = 2", "expected a comma"),
        ("at time > 5: Z = 1, Z = 2", "sets 'Z' twice"),
        ("at time > 5: time = 0", "expected a name to set"),
        ("at time > 5: konn = 2", "Nearest names: 'kon'"),
        ("at time > 5 every 2: Z = 1", "expected a colon, or one of 'after'"),
        ("at time > 5 after 1 after 2: Z = 1", "repeats or contradicts"),
        ("at time > 5 after -kon: Z = 1", "the delay is -1"),
        ("My model", "must start with #"),
        ("Z = -1", "'Z' is -1"),
        ("Z := 1", "only if fixed"),
        ("k = __import__('os')", "expected"),
        ("k = " + "(" * 500 + "1" + ")" * 500, "nested"),
        ("k = " + "/".join("1" * 500), "nested"),
    ],
)
def test_errors_name_the_cause_and_the_line(line, complaint):
    with pytest.raises(ns.ModelError, match=complaint) as caught:
        ns.parse(f"kon = 1\nZ -> @ kon\n{line}")
    assert "line 3" in str(caught.value)
    assert line[:100] in str(caught.value)


@pytest.mark.parametrize(
    "name", ["at", "after", "until", "every", "inputs", "priority", "start", "true"]
)
def test_the_words_of_events_are_names_too(name):
    text = (
        "N -> N + B @ 0 \n N = 1 \n at time >= N after N priority N: N = 5 * N \n at N > 4: B = N"
    )
    model = ns.parse(text.replace("N", name))
    assert ns.simulate(ns.parse(model.to_text()), 3)[-1].values.tolist() == [5, 5]
    assert ns.parse(f"{name} := 1 \n {name}2' = {name}").species == (f"{name}2",)


def test_events_show_in_the_table():
    model = ns.parse('"a: b" -> @ 1 \n at "a: b" ≥ 2 after 1: "a: b" = 0  # note: a remark')
    assert repr(model) == "<Model of 1 species and 1 reactions, with 1 event>"
    assert "at &quot;a: b&quot; &gt;= 2 after 1: " in model._repr_html_()
    with pytest.raises(
        ns.ModelError, match="line 2: an event cannot set 'f', which follows a formula"
    ):
        ns.parse("f := time \n at time > 1: f = 0")


def test_circles_and_nothing():
    with pytest.raises(ns.ModelError, match="circle: (a -> b -> a|b -> a -> b)"):
        ns.parse("a = b \n b := a")
    with pytest.raises(ns.ModelError, match="empty"):
        ns.parse("# nothing")


def test_long_sums_and_chains_are_within_the_limits():
    chain = "\n".join(f"f{i + 1} := f{i} + 1" for i in range(3000))
    model = ns.parse(f"-> A ; f3000 + {' + '.join(['A * 0'] * 3000)} \n f0 := 0 * A \n {chain}")
    assert ns.simulate(model, 1)[-1, 0] == pytest.approx(3000)


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-32", "cp1252")),
        *(CLEAN.replace("\n", end).encode() for end in ("\r\n", "\r", "\n\n \n")),
        *(CLEAN.replace(" ", space).encode() for space in ("\t", "\xa0", "\u202f")),
        CLEAN.replace("<->", "⇌").replace("->", "→").replace("-", "−").encode(),
        CLEAN.replace("<->", "<=>")
        .replace("-> ;", "=> ∅ ;")
        .replace("\n-> S", "\n0 --> S")
        .encode(),
        CLEAN.replace("0.0015", "1.5E-3").encode(),
    ],
)
@pytest.mark.parametrize("name", ["MODEL.TXT", "model"])
def test_files_as_people_save_them(tmp_path, data, name):
    (tmp_path / name).write_bytes(data)
    assert ns.load(tmp_path / name).to_text() == ns.parse(CLEAN).to_text()


def test_files_that_cannot_be_read(tmp_path, monkeypatch):
    with pytest.raises(ns.ModelError, match="cannot read .*missing.txt"):
        ns.load(tmp_path / "missing.txt")
    (tmp_path / "image").write_bytes(bytes(range(256)) + bytes(9))
    with pytest.raises(ns.ModelError, match="not a text file"):
        ns.load(tmp_path / "image")
    monkeypatch.setattr(decoding, "MAX_BYTES", 100)
    with pytest.raises(ns.ModelError, match="larger than the limit"):
        ns.load(tmp_path / "image")


@given(
    st.lists(
        st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1),
        min_size=2,
        max_size=2,
        unique=True,
    )
)
def test_any_name_survives_as_text(names):
    model = ns.Model.from_arrays([[1], [0]], [[0], [1]], [2], [3, 0], species=names)
    assert ns.parse(model.to_text()).initial == dict(zip(names, [3, 0], strict=True))


WORDS = [
    *"AB2k0+-*/^(),;@$='\":~#\n. ",
    "->",
    "<->",
    ":=",
    "time",
    "1e3",
    "exp",
    "species:",
    " in ",
    "normal(",
    ") every ",
    "\nat S > 1",
    "\nat E < 2: kon = ",
    " after ",
    " while true",
]


@settings(max_examples=1500)
@given(
    st.text()
    | st.lists(st.sampled_from(WORDS)).map("".join)
    | st.tuples(st.integers(0, len(CLEAN)), st.sampled_from(WORDS)).map(
        lambda edit: CLEAN[: edit[0]] + edit[1] + CLEAN[edit[0] + 1 :]
    )
)
@pytest.mark.filterwarnings("ignore:model text")
def test_any_text_gives_a_model_or_a_model_error(text):
    try:
        model = ns.parse(text)
    except ns.ModelError as error:
        assert "model text" in str(error)
    else:
        assert ns.parse(model.to_text()).species == model.species


@pytest.mark.parametrize(
    ("typed", "name"), [(r"\alpha", r"\alpha"), (r"a\\b", r"a\b"), (r"a\"b\c", r'a"b\c')]
)
def test_a_backslash_in_a_name_is_kept(typed, name):
    model = ns.parse(f'"{typed}" -> @ 1 \n "{typed}" = 2')
    assert model.initial == {name: 2} == ns.parse(model.to_text()).initial


@pytest.mark.parametrize("code", ["utf-16-le", "utf-16-be", "cp1251", "koi8-r"])
def test_an_encoding_can_be_named(tmp_path, code):
    (tmp_path / "model").write_text("вода -> @ 1 \n вода = 2", code)
    assert ns.load(tmp_path / "model", encoding=code).initial == {"вода": 2}
