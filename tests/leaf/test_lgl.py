"""The expected edges are those of the original LGL compiler, except where it is wrong by its own paper."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sapporo_ext.leaf import LglError, parse_lgl

AS_THE_ORIGINAL = [
    ("read -> tidy -> fit;", "read>tidy tidy>fit"),
    ("read -> plot, fit;", "read>plot read>fit"),
    ("join <- left, right;", "left>join right>join"),
    ("p, q -> r, s;", "p>r p>s q>r q>s"),
    ("src -> u, v -> end;", "src>u src>v u>end v>end"),
    ("a -> b; b -> c;", "a>b b#2>c"),
    ("a -> b; @b -> c;", "a>b b>c"),
    ("a -> b; a -> c; @a -> d;", "a>b a#2>c a>d"),
    ("x; y; @y, @x -> j;", "y>j x>j"),
    ("a -> b; @a -> @b;", "a>b"),
    ("a -> b -> @a;", "a>b b>a"),
    ("Core: a -> b, c; pre -> @Core -> post;", "a>b a>c pre>a b>post c>post"),
    ("P: a -> b; Q: @P -> c; z -> @Q -> y;", "a>b b>c z>a c>y"),
    ("S: a, b; S -> @S;", "a#2>a a#2>b b#2>a b#2>b"),
    (r"/ up root < \ down ;", "root>up root>down"),
    (r"/ fast -> cmp load < \ slow -> @cmp -> save[F] ;", "fast>cmp load>fast load>slow slow>cmp cmp>save"),
    (r"/ m get -> prep < \ n ;", "get>prep prep>m prep>n"),
    (r"/ b a < \ / d c < \ e ;", "a>b a>c c>d c>e"),
    (r"/ d b < / \ e a < \ c ;", "b>d b>e a>b a>c"),
    (r"/ b -> j a < \ / c -> @j . < \ d -> @j ;", "b>j a>b a>c a>d c>j d>j"),
    ("/* two ways */ / one[F, color=blue]\n| -> more\nbegin <\n|\n\\ two\n;", "one>more begin>one begin>two"),
    (r"x -> a \ > c -> d y -> b / ;", "x>a c>d y>b a>c b>c"),
    ("a <- b -> c;", "b>a b>c"),
]
MADE_SENSIBLE = [
    ("G: a -> b, c; d -> G;", "a>b a>c d>a#2 a#2>b#2 a#2>c#2"),
    ("G: a -> b, c; G -> d;", "a>b a>c a#2>b#2 a#2>c#2 b#2>d c#2>d"),
    ("a <- b <- c;", "b>a c>b"),
    ("a -> b <- c;", "a>b c>b"),
    ("G: a -> b; H: c -> d; s -> @G, @H;", "a>b c>d s>a s>c"),
    (r"/ b <- x a < \ c <- y;", "x>b a>x a>y y>c"),
    (r"/ b a < \ c -> @a;", "a>b a>c c>a"),
    ("a ->\r\n b;\r\n", "a>b"),
    (r"/ a -> x . < \ b;", "a>x"),
    (r"a \ > c b / \ > e d /;", "a>c b>c c>e d>e"),
    (r"a \ > e b \ / > . c /;", "a>e b>e c>e"),
    ("7 -> 2.5;", "7>2.5"),
    ("", ""),
]


def edges(text):
    return [f"{source}>{target}" for source, target in parse_lgl(text).edges]


@pytest.mark.parametrize(("text", "expected"), AS_THE_ORIGINAL)
def test_edges_are_the_original_compilers_in_its_order(text, expected):
    assert edges(text) == expected.split()


@pytest.mark.parametrize(("text", "expected"), MADE_SENSIBLE)
def test_the_original_compilers_surprises_give_what_is_drawn(text, expected):
    def by_target(found):
        return sorted(found, key=lambda edge: edge.partition(">")[2])

    assert by_target(edges(text)) == by_target(expected.split())


@pytest.mark.parametrize(
    ("text", "line", "column", "words"),
    [
        ("@x -> y;", 1, 1, "refers to nothing"),
        ("G: a -> b; @a -> c;", 1, 12, "private to the graph G"),
        (r"/ b -> @a a < \ c;", 1, 8, "earlier"),
        ("a -> b\n", 1, 7, "';', found the end"),
        ("a -> b;;", 1, 8, "expected a name"),
        ("a b;", 1, 3, "an arrow"),
        (r"a < \ c;", 1, 3, "found '<'"),
        ("/ b a <;", 1, 8, "lower branch"),
        (r"/ b a < \ c \ d;", 1, 13, "found '\\'"),
        ("a; @a[F];", 1, 6, "takes no flags"),
        ('a[color="red"];', 1, 9, "not part of LGL"),
        ("(a -> b), c;", 1, 1, "not part of LGL"),
        ("a; // c", 1, 5, "/* like this */"),
        ("a; # c", 1, 4, "/* like this */"),
        ("a -> . -> b;", 1, 6, "void node"),
        ("a - b;", 1, 3, "not part of LGL"),
        ("é -> b;", 1, 1, "not part of LGL"),
        ("/* one\ntwo */\n a; /* open", 3, 5, "never closed"),
        ("G: a; G: b;", 1, 7, "taken"),
    ],
)
def test_a_fault_is_named_with_its_place(text, line, column, words):
    with pytest.raises(LglError) as caught:
        parse_lgl(text)
    assert (caught.value.line, caught.value.column) == (line, column)
    assert words in str(caught.value)


def test_flags_and_attributes_reach_copies_and_all_of_a_named_graph():
    graph = parse_lgl("/* About. */ a[F, color=blue]; a; G[color=red]: @a -> b -> c[label=z];")
    assert [(node.id, node.is_file, node.attributes["color"]) for node in graph.nodes] == [
        ("a", True, "blue"),
        ("a#2", True, "blue"),
        ("b", False, "red"),
        ("z", False, "red"),
    ]
    assert graph.description == "About."


@pytest.mark.parametrize(
    "text",
    [
        "G0: a, b;" + "".join(f"G{n + 1}: G{n}, G{n};" for n in range(30)),
        "a," * 600 + "a -> " + "b," * 600 + "b;",
        r"/ a b < \ " * 300 + "c;",
    ],
    ids=["nodes", "edges", "nesting"],
)
def test_a_text_beyond_a_limit_is_refused(text):
    with pytest.raises(LglError, match=r"limited|at most"):
        parse_lgl(text)


@given(st.lists(st.sampled_from([*"abG.,;:@/<>\\[]=F|\n", "->", "<-", "/*", "*/"]), max_size=14).map(" ".join))
def test_any_text_gives_a_whole_graph_or_an_error_inside_it(text):
    try:
        graph = parse_lgl(text)
    except LglError as error:
        assert 0 <= error.offset <= len(text)
    else:
        assert {end for edge in graph.edges for end in edge} <= {node.id for node in graph.nodes}


@given(st.recursive(st.none(), lambda inner: st.tuples(inner, inner)), st.sampled_from([" ", "\n|\t", " /* ; */ "]))
def test_any_tree_of_forks_gives_its_edges_whatever_the_spacing(tree, gap):
    expected = set()

    def draw(branches, name, tie=()):
        if branches is None:
            return [*tie, name]
        expected.update({f"{name}>{name}u", f"{name}>{name}d"})
        return [*draw(branches[0], name + "u", ["/"]), name, "<", *tie, "\\", *draw(branches[1], name + "d")]

    assert set(edges(gap.join([*draw(tree, "n"), ";"]))) == expected
