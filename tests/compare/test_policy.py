import pytest

from sapporo_ext.base.errors import InputError
from sapporo_ext.compare import compare, load_policy
from sapporo_ext.compare.policy import Rule
from sapporo_ext.crate.read import open_crate
from tests.compare import made_files as made
from tests.compare.made_crates import of_format_1


@pytest.fixture(scope="module")
def sides(tmp_path_factory):
    rows = made.variants(100)
    fewer = made.vcf(rows), made.vcf(rows[:5] + rows[6:])
    rescored = made.vcf(rows), made.vcf(made.edited(rows, 5, lambda _: 50))
    pairs = {"calls/a.vcf": fewer, "qc/b.vcf": fewer, "c.vcf": rescored, "note.txt": (b"1\n", b"100\n")}
    a, b = made.write_pairs(tmp_path_factory.mktemp("policy"), pairs)
    with open_crate(of_format_1(a, a.with_suffix(".json"))) as expected, open_crate(b, plain_folder=True) as actual:
        return expected, actual


@pytest.fixture
def policy(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "policy.yaml").write_text(text, encoding)
        return load_policy(tmp_path / "policy.yaml")

    return load


@pytest.mark.parametrize(
    ("text", "levels"),
    [
        ("", [2, 2, 2]),
        ("threshold: 0.5%", [2, 1, 1]),
        ("rules: [{files: 'calls/*', threshold: 0}]", [2, 1, 2]),
        ("rules: [{threshold: 0}, {files: qc, threshold: 0.1}]", [2, 1, 2]),
        ("rules: [{files: qc/, ignore: true}]", [2, 2]),
        ("rules: [{files: '*.txt', ignore: false}]", [2, 2, 1, 2]),
        ("rules: [{files: a.vcf, features: {indelsCount: 0.05}}]", [2, 1, 2]),
        ("rules: [{features: {contentSize: 0.02}}]", [1, 2, 2]),
        ("threshold: 0\nrules: [{features: {'*': ignore}}]", [2, 2, 2]),
        ("rules: [{files: [c.vcf], exact: true}]", [1, 2, 2]),
        ("all: true\nrules: [{features: {contentSize: ignore}}]", [2, 2, 2, 2]),
    ],
)
def test_rules_set_thresholds_and_ignores(sides, policy, text, levels):
    assert [file.level for file in compare(*sides, policy(text)).files] == levels


def test_an_option_overrides_the_policy(sides, policy):
    assert compare(*sides, policy("threshold: 0.5"), threshold=0).policy.threshold == 0


def test_a_rule_that_matches_nothing_is_pointed_out(sides, policy):
    (warning,) = compare(*sides, policy("rules: [{files: '*.vcf.gz', threshold: 0}]")).warnings
    assert "Rule 1" in warning


@pytest.mark.parametrize("pattern", ["*.VCF", "a.vcf", "x/y/*.vcf", "outputs/x", "./x/", "**/a.vcf", "x/**/a.vcf", "y"])
def test_patterns_as_people_write_them(pattern):
    assert Rule((pattern,)).matches("outputs/x/y/a.vcf")
    assert not Rule((pattern,)).matches("outputs/xx/data.vcf.gz")


def test_a_file_saved_on_windows_reads_the_same(policy):
    assert policy("Fail-Under: 2\r\n\r\nThreshold: 1 %\r\n", "utf-16") == policy("fail_under: 2\nthreshold: 0.01")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("treshold: 0.1", "did you mean threshold"),
        ("threshold: 5", "from 0 to 1"),
        ("threshold: -0.1", "from 0 to 1"),
        ("threshold: true", "from 0 to 1"),
        ("threshold:", "has no value"),
        ("fail_under: 4", "0 to 3"),
        ("version: 2", "later"),
        ("- a", "expected a mapping"),
        ("rules: {files: a}", "must be a list"),
        ("rules: [{files: a}]", "rule 1: it needs"),
        ("rules: [{files: [], ignore: true}]", "files must be"),
        ("rules: [{features: {indelCount: 0}}]", "did you mean indelsCount"),
        ("rules:\n- files: *.vcf\n", "line 2"),
    ],
)
def test_a_slip_is_refused_and_not_passed_over(policy, text, words):
    with pytest.raises(InputError, match=words):
        policy(text)
