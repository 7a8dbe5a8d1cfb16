import json
import random

import pytest
import yaml

from sapporo_ext.compare.diff import diff_files
from sapporo_ext.compare.shapes.contract import UnreadableError
from sapporo_ext.features import ScanOptions, scan_file
from sapporo_ext.features.fingerprints import decode_fingerprint
from tests.compare.shapes.judged import NEAR, OTHER, SAME, UNJUDGED, both, grades, pair

QC = {"sample": "s1", "reads": 1000, "contamination": 0.01, "qc": "PASS", "paired": True, "taxid": 1280}


def curve(factor=1.0, **more):
    r = random.Random(1)
    return {"summary": QC | more, "curves": {"depth": [r.uniform(20, 40) * factor for _ in range(3000)]}}


def spiked():
    data = curve()
    data["curves"]["depth"][2900] *= 2
    return data


def picard(date="Thu Jan 02 10:00:00 UTC 2025", duplicates=100, bins=(500, 300, 1), libraries="ab"):
    rows = "".join(f"{name}\t1000\t{duplicates if name == 'a' else 5}\t\n" for name in libraries)
    return (
        f"## htsjdk.samtools.metrics.StringHeader\n# MarkDuplicates INPUT={date[-4:]}/x.bam\n# Started on: {date}\n\n"
        f"## METRICS CLASS\tpicard.sam.DuplicationMetrics\nLIBRARY\tREADS\tDUPLICATES\tSIZE\n{rows}\n"
        "## HISTOGRAM\tjava.lang.Double\nBIN\tcount\n" + "".join(f"{n}.0\t{x}\n" for n, x in enumerate(bins))
    )


JSON_PAIRS = {
    "word": (QC, QC | {"qc": "FAIL"}, OTHER),
    "flag": (QC, QC | {"paired": False}, OTHER),
    "true is not one": (QC, QC | {"paired": 1}, OTHER),
    "number a little": (QC, QC | {"reads": 1001}, NEAR),
    "small number far": (QC, QC | {"contamination": 0.02}, OTHER),
    "identifier": (QC, QC | {"taxid": 1282}, OTHER),
    "lineage": ({"lineage": 4.8}, {"lineage": 4.9}, OTHER),
    "lineage as text": ({"lineage": "4.10"}, {"lineage": "4.1"}, OTHER),
    "a score of a lineage": ({"myeloid_lineage": 0.48}, {"myeloid_lineage": 0.49}, NEAR),
    "a count for each sample": ({"reads_per_sample": 1000}, {"reads_per_sample": 1001}, NEAR),
    "null": (QC, QC | {"reads": None}, OTHER),
    "not a number": (QC, QC | {"reads": float("nan")}, OTHER),
    "float": (QC, QC | {"reads": 1e3}, SAME),
    "key lost": (QC | {"x": []}, QC, OTHER),
    "key with a slash": ({"a/b": 1}, {"a": {"b": 1}}, OTHER),
    "samples exchanged": ({"t": 5, "n": 50}, {"t": 50, "n": 5}, OTHER),
    "call": ({"call": "POSITIVE"}, {"call": "NEGATIVE"}, OTHER),
    "collection date": ({"collection_date": "2020-01-01"}, {"collection_date": "2021-01-01"}, OTHER),
    "provenance": (
        {"date": "2025-01-01T10:00:00Z", "elapsed": 1.5, "command": "x -t 1", "in": "/tmp/a/s.bam", "version": "1.2"},
        {"date": "2026-02-02T11:00:00Z", "elapsed": 9.5, "command": "x -t 8", "in": "/tmp/b/s.bam", "version": "1.3"},
        SAME,
    ),
    "large: noise": (curve(), curve(1 + 1e-9), NEAR),
    "large: summary": (curve(), curve(qc="FAIL"), OTHER),
    "large: key gained": (curve(), curve(more=1), OTHER),
    "large: halved": (curve(), curve(0.5), OTHER),
    "large: one point": (curve(), spiked(), (OTHER, UNJUDGED)),
}


@pytest.mark.parametrize("case", JSON_PAIRS)
def test_json_pairs(tmp_path, case):
    *data, expected = JSON_PAIRS[case]
    assert grades(*pair(tmp_path, "m.json", *map(json.dumps, data))) == both(expected)


@pytest.mark.parametrize(
    ("actual", "expected"),
    [
        (picard("Fri Feb 06 11:00:00 CET 2026", libraries="ba"), SAME),
        (picard(duplicates=101), NEAR),
        (picard(duplicates=300), OTHER),
        (picard(bins=(500, 300, 2, 1)), (NEAR, UNJUDGED)),
        (picard(bins=(300, 500, 1)), (OTHER, UNJUDGED)),
    ],
    ids=range(5),
)
def test_picard_metrics(tmp_path, actual, expected):
    assert grades(*pair(tmp_path, "x.txt", picard(), actual)) == both(expected)


def nested(r, depth=0):
    if depth > 2 or (depth and r.random() < 0.3):
        return r.choice((r.randint(1, 99), round(r.uniform(1, 9), 3), "word", None, True))
    return {f"k{n}": nested(r, depth + 1) for n in r.sample(range(20), r.randint(3, 9))}


def leaves(data):
    for key, value in data.items():
        yield from leaves(value) if isinstance(value, dict) else [(data, key)]


@pytest.mark.parametrize("seed", range(10))
def test_json_and_yaml_of_the_same_values_are_the_same(tmp_path, seed):
    data = nested(random.Random(seed))
    (tmp_path / "a").write_text(json.dumps(data, indent=seed % 3 or None))
    (tmp_path / "b.yml").write_text(yaml.safe_dump(data, sort_keys=True, explicit_start=seed % 2), newline="\r\n")
    assert grades(tmp_path / "a", tmp_path / "b.yml") == both(SAME)


@pytest.mark.parametrize("seed", range(10))
def test_planted_changes_are_counted(tmp_path, seed):
    r = random.Random(seed)
    data = nested(r)
    before = json.dumps(data)
    chosen = r.sample(list(leaves(data)), 3)
    for parent, key in chosen[:2]:
        parent[key] = "other"
    parent, key = chosen[2]
    parent[f"{key}x"] = parent.pop(key)
    files = pair(tmp_path, "m.json", before, json.dumps(data))
    diff = diff_files(*files, output=tmp_path / "out")
    assert (diff.lost, diff.gained, diff.changed, grades(*files)) == (1, 1, 2, both(OTHER))
    assert list(json.loads((tmp_path / "out/changed.actual.json").read_text()).values()) == ["other"] * 2


def test_the_field_of_a_measure_widens_it(tmp_path):
    files = pair(tmp_path, "m.json", *(json.dumps({"runs": [{"depth": n}, {"depth": n}]}) for n in (10, 12)))
    [measure] = diff_files(*files).beyond
    assert (measure.field, measure.share) == ("runs/*/depth", pytest.approx(0.2))
    assert grades(*files, fields=((measure.field, 0.3),)) == both(NEAR)
    assert grades(*files, fields=(("depth", None),)) == both(SAME)


@pytest.mark.parametrize(
    ("name", "whole", "damaged", "cause"),
    [
        ("m.json", '{"a": 1}', '{"a": 1', "line 1, column 8"),
        ("m.json", "[1]", "[" * 5000, "nested deeper"),
        ("m.yml", "a: 1", "a: [1", "not valid YAML"),
        ("m.txt", picard(), picard().partition("\t5\t")[0], "line 8 has 2 cells"),
    ],
    ids=range(4),
)
def test_a_damaged_file_is_named_with_the_cause(tmp_path, name, whole, damaged, cause):
    expected, actual = pair(tmp_path, name, whole, damaged)
    with pytest.raises(UnreadableError, match=f"b/{name}: .*{cause}"):
        diff_files(expected, actual)
    assert cause in scan_file(actual).warnings[0]


def test_without_content_a_fingerprint_holds_no_key_or_value(tmp_path):
    path, _ = pair(tmp_path, "m.json", json.dumps({"patient": 123456}), "")
    parts = str(decode_fingerprint(scan_file(path, ScanOptions(content=False)).fingerprint))
    assert "patient" not in parts and "123456" not in parts
