import gzip
import warnings

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io, sparse

import netsplit as ns

EDGES = "Source,Target,Weight\nAVA,Bé,1.5\nBé,C,2\nC,D,0.25\n"
MATRIX = "%%MatrixMarket matrix coordinate real general\n"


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
        gzip.compress(EDGES.encode(), mtime=0),
        *(("," + EDGES.replace("\n", "\n,")).replace(",", gap).encode() for gap in ",;\t"),
        ("# " + EDGES).replace(",", " ").encode(),
        '"","a","b","weight"\n"1","AVA","Bé",1.5\n"2","Bé","C",2\n"3","C","D",0.25'.encode(),  # by R
        '"a" "b" "weight"\n"1" "AVA" "Bé" 1.5\n"2" "Bé" "C" 2\n"3" "C" "D" 0.25'.encode(),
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
        ("A;B;0,5\nB;C;1.200", "line 2: '0,5' on line 1 has a decimal comma, so the point"),
        ("A;B;1.200,5", "no mark between thousands"),
        ("from,to,weight\n,,km\nA,B,2\nB,C,1", "line 2: .*row of units"),
        ("a,b,length\n-,-,[km]\nA,B,2\nB,C,1", "line 2: .*row of units"),
        ("from,to,weight\nA,B,2\nB,C,1\nTotal,,3", "line 4: .*row of totals"),
        (",B,2\nA,C,1", "line 1: .*column 1 is empty"),
        ('A,"B\nC",1', "line 1: a quotation mark is not closed"),
        ("A,B,2\n,C,1", "line 2: .*column 1 is empty"),
        (",a,b\na,0,1\nb,1,0", "line 1: .*adjacency matrix"),
        ("*Vertices 2\n1 a\n2 b\n*Edges\n1 2", "read_pajek"),
        ("#x.py\n# GMT Wed Dec 23 18:00:00 2026\n# \n0 1 2\n1 2", "read_adjlist"),
        ("% sym dynamic\n1 2 +1 5\n1 2 -1 6", "additions and removals"),
        ("0 1 {'weight': print(0.5)}", "plain values"),
        ("%%MatrixMarket matrix coordinate complex general\n1 1 0", "line 1: the field"),
        (MATRIX + "3 3 2\n1 2 1", "line 2: it declares 2 entries, but has 1"),
        (MATRIX + "3 3 1\n0 2 1", "line 3: Row index out of bounds"),
        (MATRIX + "3 3 1\n1 2 0,5", "line 3: expected a row, a column and one real number"),
        ("A,B,\nB,C,2", "line 1: the weight is missing"),
        ("from,to,weight\nA,B,1\nB,C", "line 3: the weight is missing"),
        ("1 2 1082040961\n2 3 1082040999", "line 1: .*Unix times"),
        ("# Nodes: 3 Edges: 2\n1 2", "cut short"),
        ("A,B,1\nB,C,2\nTotal,2,3", "line 3: .*may hold totals"),
        ("3 3 2\n1 2 5\n2 3 5", "line 1: .*sizes of a matrix"),
        ("A;B;950\nB;C;1.200", "thousands"),
        ("u1,#rain\n#rain,u2", "line 2: .*#"),
        ("Source,Target,Type\nA,B,Directed\nB,C,", "line 3: .*neither"),
        (MATRIX + f"{10**15} {10**15} 0", "too many for the memory"),
    ],
)
def test_bad_edge_lists(tmp_path, text, complaint):
    (tmp_path / "edges").write_text(text)
    with pytest.raises(ns.ModelError, match=complaint):
        ns.load_graph(tmp_path / "edges")


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=600)
@given(
    text=st.lists(
        st.sampled_from(
            [*'ab12,; \t\n"{}#.', "\n", "source", "target", "weight", "% bip", "Total", MATRIX]
        )
    ).map("".join)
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


@pytest.fixture
def load(tmp_path):
    def read(text, **options):
        (tmp_path / "edges").write_text(text)
        return ns.load_graph(tmp_path / "edges", **options)

    with warnings.catch_warnings(action="error"):
        yield read


@pytest.mark.parametrize(("name", "code"), [("Москва", "cp1251"), ("東京　駅", "shift_jis")])
def test_an_encoding_can_be_named(tmp_path, name, code):
    path = tmp_path / "roads.csv"
    path.write_text(f"A,{name}\nA,B", code)
    assert list(ns.load_graph(path, encoding=code)) == ["A", name, "B"]
    with pytest.raises(ns.ModelError, match="line 1: this is not text in utf-8"):
        ns.load_graph(path, encoding="utf-8")
    with pytest.raises(ns.ModelError, match="encoding must name"):
        ns.load_graph(path, encoding="russian")


@pytest.mark.parametrize("code", ["shift_jis", "utf-16-le"])
def test_what_cannot_be_western_text_asks_for_its_encoding(tmp_path, code):
    (tmp_path / "roads.csv").write_text("A,東京　駅\nA,B", code)
    with pytest.raises(ns.ModelError, match="encoding="):
        ns.load_graph(tmp_path / "roads.csv")


def test_edges_of_both_types(load):
    graph = load("Source,Target,Type\nA,B,Undirected\nB,C,Directed")
    assert graph.is_directed() and set(graph.edges) == {("A", "B"), ("B", "A"), ("B", "C")}


def test_konect(load):
    graph = load("% bip unweighted\n% 3 2 3\n1 1\n1 2\n2 1\n")
    assert list(graph.edges) == [("L1", "R1"), ("L1", "R2"), ("L2", "R1")]
    assert [side for _, side in graph.nodes(data="bipartite")] == [0, 0, 1, 1, 1]
    graph = load("% asym posweighted\n1 2 0.5 1082040961\n2 3 2 1082040962")
    assert type(graph) is nx.DiGraph and graph[1][2] == {"weight": 0.5, "time": 1082040961}
    assert type(load("% sym positive\n1 2\n2 1")) is nx.MultiGraph
    assert type(load("% sym unweighted\n1 2\n2 1")) is nx.Graph
    assert type(load("% asym unweighted\n1 2", directed=False)) is nx.Graph
    assert list(load("% asym unweighted\na b\n1 2", header=True).edges) == [(1, 2)]


def test_snap(load):
    head = "# {} graph: x.txt\n# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\n"
    assert type(load(head.format("Directed") + "0\t1\n1\t2")) is nx.DiGraph
    graph = load(head.format("Undirected") + "0\t1\n1\t0\n1\t2\n2\t1")
    assert type(graph) is nx.Graph and list(graph.edges) == [(0, 1), (1, 2)]
    assert load("# SRC DST UNIXTS\n1 2 1082040961")[1][2] == {"UNIXTS": 1082040961}


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("Paris,Lyon\nPARIS,Nice", "letter case.*'Paris' and 'PARIS'"),
        ("1,2\n2.0,3", "'2' and '2.0'"),
        ("% sym unweighted\n% 1 2 2\n0 1", "sizes are ignored"),
        ("# from to rate\n1 2 0.5", r"not as the weight \(rate\)"),
    ],
)
def test_doubts(load, text, doubt):
    with pytest.raises(UserWarning, match=doubt):
        load(text)


@pytest.mark.parametrize("gap", ",;\t ")
@pytest.mark.parametrize("nodes", [[10, 11, 12], ["x", "y", "z z"]])
@pytest.mark.parametrize("names", [["u", "v"], ["u", "v", "weight"], [0, 1], ["b", "a", "weight"]])
def test_what_pandas_writes(load, names, nodes, gap):
    edges = [(*nodes[:2], 0.5), (*nodes[1:], 2.0)]
    table = nx.to_pandas_edgelist(nx.Graph((u, v, {"w": w}) for u, v, w in edges))
    text = table.iloc[:, : len(names)].set_axis(names, axis=1).to_csv(sep=gap)
    expected = [(u, v, w if "weight" in names else None) for u, v, w in edges]
    assert list(load(text).edges(data="weight")) == expected


def test_numpy_values_and_grids_from_networkx(load):
    grid = nx.grid_2d_graph(2, 3)
    for name, value in ("weight", np.float64(0.5)), ("lanes", np.int64(2)), ("open", np.True_):
        nx.set_edge_attributes(grid, value, name)
    assert nx.utils.graphs_equal(load("\n".join(nx.generate_edgelist(grid))), grid)


@given(
    st.sampled_from(["general", "symmetric", "skew-symmetric"]),
    st.sampled_from([sparse.coo_array, np.array]),
    st.integers(0, 999),
)
def test_matrix_market_as_scipy_writes_it(tmp_path, symmetry, layout, seed):
    random = np.random.default_rng(seed)
    matrix = random.integers(1, 9, (5, 5)) / 4 * (random.random((5, 5)) < 0.2)
    matrix += {"general": 0, "symmetric": 1, "skew-symmetric": -1}[symmetry] * matrix.T
    io.mmwrite(tmp_path / "graph.mtx", layout(matrix), symmetry=symmetry)
    for directed in None, True:
        graph = ns.load_graph(tmp_path / "graph.mtx", directed=directed)
        assert list(graph) == [1, 2, 3, 4, 5]
        assert graph.is_directed() == (directed or symmetry != "symmetric")
        np.testing.assert_array_equal(nx.to_numpy_array(graph), matrix)


def test_a_rectangular_pattern_has_two_sets_of_nodes(load):
    graph = load("%%MatrixMarket MATRIX coordinate pattern general\n% a remark\n1 2 1\n1 2")
    assert list(graph) == ["L1", "R1", "R2"] and list(graph.edges(data=True)) == [("L1", "R2", {})]


def gml(tmp_path, *edges, head=""):
    lines = "".join(f"  edge [ source 0 target 1 {edge} ]\n" for edge in edges)
    nodes = 'node [ id 0 label "5e3" ] node [ id 1 label "b" ]'
    (tmp_path / "graph").write_text(f"graph [ {head}\n  {nodes}\n{lines}]\n")
    return tmp_path / "graph"


@pytest.mark.parametrize("head", ["", "directed 1", "multigraph 0"])
@pytest.mark.parametrize(
    ("edges", "weight"),
    [
        (["weight 5e-05"], 5e-5),
        (["weight +2E3 # 1x\n"], 2000),
        (["weight 1.5e-3"], 1.5e-3),
        (["value 0.2"], 0.2),
        (["value 3 weight 2"], 2),
        (["weight 1", "weight 2e0", ""], 4),
    ],
)
def test_the_weights_of_gml(tmp_path, edges, weight, head):
    graph = ns.load_graph(gml(tmp_path, *edges, head=head))
    assert list(graph) == ["5e3", "b"] and graph.is_directed() == (head == "directed 1")
    assert ns.on_graph(ns.parse("A -> @ 1"), graph, diffusion={}).adjacency[0, 1] == weight


@given(st.floats(0, allow_infinity=False), st.sampled_from(["{!r}", "{:.17g}", "{:.17E}"]))
def test_any_number_in_gml(tmp_path, weight, form):
    graph = ns.load_graph(gml(tmp_path, "weight " + form.format(abs(weight))))
    assert graph["5e3"]["b"]["weight"] == weight


@pytest.mark.parametrize("number", ["5D-05", "1e", "1.2.3", "2-1"])
def test_gml_that_is_not_a_number(tmp_path, number):
    with pytest.raises(ns.ModelError, match=f"line 3: '{number}' is not a number"):
        ns.load_graph(gml(tmp_path, "weight " + number))


def test_a_header_is_for_lists_of_edges(tmp_path):
    with pytest.warns(UserWarning, match="header= has no effect"):
        ns.load_graph(gml(tmp_path, ""), header=True)
