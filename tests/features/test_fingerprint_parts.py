import hashlib

import numpy as np
import pytest

from sapporo_ext.features.fingerprints import decode_fingerprint, encode_fingerprint
from sapporo_ext.features.fingerprints.bloom import BloomTable, Differences, mix
from sapporo_ext.features.fingerprints.sample import RecordSample


def records(count, seed=0):
    places = np.arange(count, dtype=np.uint64)
    keys = mix(places + np.uint64(seed * 10**7 + 1))
    return np.array([keys, mix(keys), places])


def stored(entries, pieces=1):
    table = BloomTable()
    for piece in np.array_split(entries, pieces, axis=1):
        part = BloomTable()
        part.add(*piece)
        table.merge(part)
    return table.to_bytes()


def differences(expected, actual):
    return BloomTable.from_bytes(stored(expected)).differences(BloomTable.from_bytes(stored(actual)))


@pytest.mark.parametrize("count", [150, 500, 20_000])
@pytest.mark.parametrize("seed", range(8))
def test_a_hundred_planted_differences_are_recovered_with_their_places(count, seed):
    lost, gained, changed = np.split(np.random.default_rng(seed).permutation(count)[:100], [30, 40])
    expected, actual = records(count, seed), records(count, seed)
    actual[1, changed] += np.uint64(1)
    found = differences(np.delete(expected, gained, axis=1), np.delete(actual, lost, axis=1))
    assert found == Differences(*(tuple(sorted(each.tolist())) for each in (lost, gained, changed)))


def test_too_many_differences_give_no_answer_rather_than_a_part_of_it():
    assert differences(records(20_000), records(19_000)) is None


@pytest.mark.parametrize("count", [0, 480, 481, 5000])
def test_a_table_depends_on_neither_order_nor_pieces(count):
    assert stored(records(count)) == stored(records(count)[:, ::-1], pieces=17)


def test_the_stored_table_is_pinned():
    assert hashlib.sha256(stored(records(5000))).hexdigest()[:16] == "51eeb0e13dcbb2e8"


@pytest.mark.parametrize("distinct", [5, 40, 3000])
def test_a_sample_holds_the_lowest_keys_however_the_file_is_cut(distinct):
    keys = mix(np.random.default_rng(1).integers(distinct, size=6000).astype(np.uint64))
    sample = RecordSample(16)
    for piece in np.array_split(keys, 7):
        sample.add((int(piece[index]), b"record") for index in sample.candidates(piece))
    assert list(sample.records) == sorted(set(keys.tolist()))[:16]
    assert RecordSample.from_part(decode_fingerprint(encode_fingerprint(sample.to_part()))) == sample


def test_samples_are_paired_only_as_far_as_both_reach():
    expected, actual = RecordSample(3, {1: b"a", 2: b"b", 5: b"c"}), RecordSample(3, {2: b"B", 4: b"d", 9: b"e"})
    assert expected.pairs(actual) == [(b"a", None), (b"b", b"B"), (None, b"d"), (b"c", None)]
