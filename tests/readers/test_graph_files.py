import warnings

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netsplit as ns

EDGES = "Source,Target,Weight\nAVA,Bé,1.5\nBé,C,2\nC,D,0.25\n"


@pytest.mark.parametrize(
    "data",
    [
        *(EDGES.encode(code) for code in ("utf-8", "utf-8-sig", "utf-16", "cp1252")),
        *(EDGES.replace(",", gap).encode() for gap in (";", "\t", " ", "   ", " , ", "\xa0")),
        *(EDGES.replace(",", gap).replace(".", ",").encode() for gap in (";", "\t", " ")),
        *(EDGES.partition("\n")[2].replace(",", gap).encode() for gap in ",; "),
        *(EDGES.replace("\n", end).encode() for end in ("\r\n", "\r", ",,\n,,\n", "\n\n")),
        *(
            (title + EDGES).encode()
            for title in ("My network\n", "My network,,\n\n", "# made by hand\n", "sep=,\n")
        ),
        EDGES.replace("Source,Target", "cell,partner").encode(),
        "Weight,To,From\n15E-1,Bé,AVA\n2,C,Bé\n.25,D,C".encode(),
        "AVA Bé {'weight': 1.5}\nBé C {'weight': 2}\nC D {'weight': 0.25}".encode(),
    ],
)
def test_edge_lists_as_people_save_them(tmp_path, data):
    (tmp_path / "EDGES").write_bytes(data)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        graph = ns.load_graph(tmp_path / "EDGES")
    assert list(graph.edges(data="weight")) == [
        ("AVA", "Bé", 1.5),
        ("Bé", "C", 2),
        ("C", "D", 0.25),
    ]
    assert bool(said) == data.startswith(b"My")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("A,B,1,5\nB,C,2,5", "line 1: expected at most 3"),
        ("A B 1\nB C 2\nC\n", "line 3: expected two"),
        ("A;B;1\nB;C;x", "line 2: the weight 'x'"),
        ("A;B;1,500", "decimals or thousands"),
        ("", "no edges"),
        ("Target,Weight\nA,1", "no edges"),
        ("A,B,2\nB,C,", "line 2: the weight is missing"),
        ("A,B\nB\0,C", "not a text file"),
        ("<graphml", "well-formed"),
        ("graph [ node", "expected"),
    ],
)
def test_bad_edge_lists(tmp_path, text, complaint):
    (tmp_path / "edges").write_text(text)
    with pytest.raises(ns.ModelError, match=complaint):
        ns.load_graph(tmp_path / "edges")


@pytest.mark.filterwarnings("ignore:.*title")
@settings(max_examples=600)
@given(
    text=st.lists(st.sampled_from([*'ab12,; \t\n"{}#.', "\n", "source", "target", "weight"])).map(
        "".join
    )
)
def test_any_text_gives_a_graph_or_a_model_error(tmp_path, text):
    (tmp_path / "edges").write_text(text)
    try:
        assert isinstance(ns.load_graph(tmp_path / "edges"), nx.Graph)
    except ns.ModelError as error:
        assert "edges" in str(error)


@pytest.mark.parametrize(
    "write", [nx.write_graphml, nx.write_gml, nx.write_edgelist, nx.write_weighted_edgelist]
)
def test_what_networkx_writes(tmp_path, write):
    graph = nx.DiGraph(
        [("a", "b", {"weight": 2.0}), ("b", "a", {"weight": 0.5}), ("b", "c", {"weight": 1.0})]
    )
    write(graph, tmp_path / "graph")
    assert nx.utils.graphs_equal(
        nx.DiGraph(ns.load_graph(tmp_path / "graph").edges(data=True)), graph
    )


@pytest.mark.parametrize(
    "name",
    [
        "Москва".encode("cp1251"),
        "Αθήνα".encode("cp1253"),
        "北京".encode("gbk"),
        "Bé".encode() + b"x\xe9",
    ],
)
def test_another_code_page_is_not_misread_in_silence(tmp_path, name):
    (tmp_path / "roads.csv").write_bytes(b"A," + name + b"\nA,B")
    with pytest.warns(UserWarning, match="save the file as UTF-8"):
        ns.load_graph(tmp_path / "roads.csv")
