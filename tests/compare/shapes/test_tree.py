import random

import dendropy
import pytest
from dendropy.calculate.treecompare import false_positives_and_negatives

from sapporo_ext.compare.diff import diff_files
from sapporo_ext.compare.shapes.contract import UnreadableError
from sapporo_ext.features import scan_file
from tests.compare.shapes.judged import NEAR, OTHER, SAME, UNJUDGED, both, grades, pair


def grown(seed, tips=40, factor=1.0, order=0, support=95):
    """A random tree. `order` shuffles only the children."""
    r, children = random.Random(seed), random.Random(order)
    nodes = [f"t{n}" for n in range(tips)]
    while len(nodes) > 1:
        joined = [f"{nodes.pop(r.randrange(len(nodes)))}:{r.randint(1, 99) / 100 * factor}" for _ in range(2)]
        nodes.append(f"({','.join(children.sample(joined, 2))}){support}")
    return nodes[0] + ";\n"


LONG = "((a:{0},b:{0}):{0},(c:{0},d:{0}):{0},out:1000);"
PAIRS = {
    "spelling": ("((a_1:1,b:2):1,c:1,d:1);", "( d:1.0,\n c:1e0, (b:2,'a 1':1):1 );", SAME),
    "rooted elsewhere": ("((a:1,b:1):1,(c:1,d:1):1);", "(a:0.5,(b:1,(c:1,d:1):2):0.5);", NEAR),
    "other topology": (grown(1), grown(2), OTHER),
    "no lengths": ("((a,b),(c,d),e);", "((a,c),(b,d),e);", OTHER),
    "length noise": (grown(1), grown(1, factor=1.001), NEAR),
    "lengths doubled": (grown(1), grown(1, factor=2), OTHER),
    "beside a long branch": (LONG.format(0.1), LONG.format(0.9), OTHER),
    "support noise": (grown(1), grown(1, support=90), NEAR),
    "support on another scale": (grown(1), grown(1, support=0.95), NEAR),
    "support gone": (grown(1), grown(1, support=20), OTHER),
    "token branches": ("(((a:1,b:1):1e-6,c:1):1,d:1,e:1);", "(((a:1,c:1):1e-6,b:1):1,d:1,e:1);", NEAR),
    "clade renamed": ("((a,b)alpha,(c,d)beta,e);", "((a,b)beta,(c,d)alpha,e);", OTHER),
    "one tip of many renamed": (grown(1), grown(1).replace("t7:", "x:"), (NEAR, UNJUDGED)),
    "tips renamed": (grown(1), grown(1).replace("t1", "x1"), OTHER),
    "one of many trees": (grown(1, 8) * 30, grown(1, 8) * 29 + grown(2, 8), OTHER),
    "a tree lost": (grown(1) * 2, grown(1), OTHER),
    "large: noise": (grown(1, 600), grown(1, 600, factor=1 + 1e-9), NEAR),
    "large: other": (grown(1, 600), grown(2, 600), OTHER),
}


@pytest.mark.parametrize("case", PAIRS)
def test_pairs(tmp_path, case):
    *trees, expected = PAIRS[case]
    assert grades(*pair(tmp_path, "x.tree", *trees)) == both(expected)


@pytest.mark.parametrize("seed", range(10))
def test_the_order_of_children_is_no_difference(tmp_path, seed):
    tips = 2 + seed**3
    assert grades(*pair(tmp_path, "x.nwk", grown(seed, tips), grown(seed, tips, order=1))) == both(SAME)


@pytest.mark.parametrize("seed", range(10))
def test_counts_equal_those_of_dendropy(tmp_path, seed):
    trees = grown(seed), grown(seed).replace("t3:", "@").replace("t9:", "t3:").replace("@", "t9:")
    taxa = dendropy.TaxonNamespace()
    theirs = [dendropy.Tree.get(data=each, schema="newick", taxon_namespace=taxa) for each in trees]
    expected, actual = pair(tmp_path, "x.nwk", *trees)
    diff = diff_files(expected, actual)
    stats = {"treeCount": 1, "tipCount": 40, "splitCount": 37, "treeLength": pytest.approx(theirs[0].length())}
    assert scan_file(expected).stats == stats
    assert (diff.gained, diff.lost) == false_positives_and_negatives(*theirs)


def test_a_tree_may_be_very_deep(tmp_path):
    (tmp_path / "x.nwk").write_text("(" * 5000 + "t" + "".join(f",t{n}:1)" for n in range(5000)) + ";")
    assert scan_file(tmp_path / "x.nwk").stats["tipCount"] == 5001


@pytest.mark.parametrize(
    ("damaged", "cause"),
    [("((a,b),c", "truncated"), ("((a,b),c;", "';' is out of place"), ("(a:x,b);", "':x' is out of place")],
)
def test_a_damaged_tree_is_named_with_the_cause(tmp_path, damaged, cause):
    with pytest.raises(UnreadableError, match=f"b/x.nwk: .*{cause}"):
        diff_files(*pair(tmp_path, "x.nwk", "((a,b),c);", damaged))
