"""Every format keeps the contract of `features/formats/declaration.py`."""

import random
from collections import Counter

import pytest

from sapporo_ext.compare.shapes import comparer_for
from sapporo_ext.features import formats, scan_file
from sapporo_ext.features.readers import reader_for
from sapporo_ext.features.terms import TERMS

each_format = pytest.mark.parametrize("declared", formats.DECLARATIONS, ids=lambda declared: declared.format.name)


def test_no_two_formats_share_a_name_or_a_suffix():
    names = Counter(declared.format.name for declared in formats.DECLARATIONS)
    suffixes = Counter(suffix for declared in formats.DECLARATIONS for suffix in declared.suffixes.split())
    assert [name for name, count in (names + suffixes).items() if names[name] > 1 or suffixes[name] > 1] == []


@each_format
def test_a_format_with_a_shape_has_a_reader_a_comparer_and_known_terms(declared):
    assert all(formats.by_name(f"a.{suffix.upper()}.gz") is declared.format for suffix in declared.suffixes.split())
    assert {term.name for term in declared.terms} <= TERMS.keys()
    if declared.shape:
        comparer = comparer_for(declared.shape)
        assert all(map(callable, (reader_for(declared.format), comparer.compare_files, comparer.compare_fingerprints)))


@each_format
def test_noise_under_a_formats_name_and_magic_has_a_checksum_and_no_features(declared, tmp_path):
    file = tmp_path / f"noise.{next(iter(declared.suffixes.split()), 'dat')}"
    file.write_bytes(next(iter(declared.magic), b"") + b"\x01\x00" + random.Random(1).randbytes(3000))
    for companion in (".bim", ".fam"):
        file.with_suffix(companion).touch(exist_ok=True)
    facts = scan_file(file)
    assert (len(facts.sha256), facts.stats, facts.digest) == (64, {}, None)
    assert facts.warnings or not (declared.format.biological and (declared.suffixes or declared.magic))
