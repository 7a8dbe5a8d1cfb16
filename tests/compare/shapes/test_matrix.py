"""Matrices, as anndata and SciPy write them and as 10x lays them out."""

import gzip
import random

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

from sapporo_ext.compare import compare
from sapporo_ext.compare.diff import diff_files
from sapporo_ext.features import scan_file
from tests.compare.shapes.judged import NEAR, OTHER, SAME, UNJUDGED, both, grades
from tests.compare.shapes.tables import diffs, tally


def cells(size=300, genes=400, seed=1):
    rng = np.random.default_rng(seed)
    names = ["".join(random.Random(n).choices("ACGT", k=16)) + "-1" for n in range(size)]
    data = anndata.AnnData(
        sparse.csr_matrix(rng.poisson(rng.lognormal(-1, 1.3, genes), (size, genes)).astype(np.float32)),
        pd.DataFrame(
            {"leiden": pd.Categorical(rng.integers(0, 5, size).astype(str)), "doublet": rng.random(size) < 0.1}, names
        ),
        pd.DataFrame({"symbol": [f"G{n}" for n in range(genes)]}, [f"ENSG{n:011}" for n in range(genes)]),
    )
    data.obsm["X_pca"] = rng.normal(size=(size, 5))
    data.uns = {"neighbors": {"k": 15, "metric": "euclidean"}, "made": "2025-01-02 10:11:12"}
    return data


def setting(**members):
    def change(data):
        for name, value in members.items():
            setattr(data, name, value(data))
        return data

    return change


def clusters(change):
    return setting(obs=lambda data: data.obs.assign(leiden=change(data.obs.leiden.astype(int).to_numpy())))


def order(size):
    return np.random.default_rng(2).permutation(size)


CHANGES = {
    "dense": (setting(X=lambda data: data.X.toarray().astype(np.int64)), SAME),
    "by column": (setting(X=lambda data: data.X.tocsc()), SAME),
    "cells and genes in another order": (lambda data: data[order(300)][:, order(400)].copy(), SAME),
    "another date": (setting(uns=lambda data: {**data.uns, "made": "2026-03-04 01:02:03"}), SAME),
    "noise": (setting(X=lambda data: data.X * 1.001), NEAR),
    "three cells lost": (lambda data: data[3:].copy(), NEAR),
    "clusters numbered otherwise": (clusters(lambda labels: (labels + 1) % 5), NEAR),
    "a fifth of the cells lost": (lambda data: data[60:].copy(), OTHER),
    "other genes' counts": (setting(X=lambda data: data.X[:, order(400)]), OTHER),
    "other cells' counts": (setting(X=lambda data: data.X[order(300)]), OTHER),
    "other barcodes": (setting(obs_names=lambda data: data.obs_names[::-1]), OTHER),
    "log counts": (setting(X=lambda data: data.X.log1p()), OTHER),
    "other clusters": (clusters(lambda labels: labels[order(300)]), OTHER),
    "another embedding": (setting(obsm=lambda data: {"X_pca": data.obsm["X_pca"][::-1]}), OTHER),
    "the embedding lost": (setting(obsm=lambda data: {}), OTHER),
    "another setting": (setting(uns=lambda data: {**data.uns, "neighbors": {"k": 30, "metric": "euclidean"}}), OTHER),
}


def h5ads(folder, expected, actual):
    expected.write_h5ad(folder / "a.h5ad")
    actual.write_h5ad(folder / "b.h5ad", compression="gzip")
    return folder / "a.h5ad", folder / "b.h5ad"


@pytest.mark.parametrize("name", CHANGES)
def test_h5ad(tmp_path, name):
    change, wanted = CHANGES[name]
    assert grades(*h5ads(tmp_path, cells(), change(cells()))) == both(wanted)


def test_a_policy_ignores_a_part_or_a_column_of_it(tmp_path):
    changed = CHANGES["other clusters"][0](CHANGES["another embedding"][0](cells()))
    assert grades(*h5ads(tmp_path, cells(), changed), fields=(("obsm/*", None), ("leiden", None))) == (SAME, SAME)


def test_each_of_a_few_samples_is_weighed_and_an_exchange_is_named(tmp_path):
    expected, actual = cells(60), cells(60)
    actual.X = actual.X[[1, 0, *range(2, 60)]]
    names = tuple(sorted(name.removesuffix("-1") for name in expected.obs_names[:2]))
    for diff in diffs(*h5ads(tmp_path, expected, actual)):
        assert [tuple(sorted(each)) for each in diff.exchanged] == [names]
        assert {each.field for each in diff.beyond} == set(names)


def tenx_folder(folder, data):
    folder.mkdir()
    with gzip.open(folder / "matrix.mtx.gz", "wb") as file:
        io.mmwrite(file, data.X.T.astype(int))
    (folder / "barcodes.tsv.gz").write_bytes(gzip.compress("\n".join([*data.obs_names, ""]).encode()))
    (folder / "features.tsv").write_text(
        "".join(f"{id}\t{name}\tGene Expression\n" for id, name in data.var.symbol.items())
    )
    return folder / "matrix.mtx.gz"


def tenx_file(path, data):
    matrix = data.X.tocsr()
    with h5py.File(path, "w") as file:
        arrays = {"data": matrix.data, "indices": matrix.indices, "indptr": matrix.indptr, "shape": matrix.shape[::-1]}
        names = {"barcodes": data.obs_names, "features/id": data.var_names, "features/name": data.var.symbol}
        for name, values in (arrays | {name: np.array(list(each), "S") for name, each in names.items()}).items():
            file[f"matrix/{name}"] = values
    return path


def test_10x_files_go_by_barcode_and_gene(tmp_path):
    turned = cells()[order(300)].copy()
    assert grades(tenx_file(tmp_path / "a.h5", cells()), tenx_file(tmp_path / "b.h5", turned)) == (SAME, SAME)
    assert grades(tenx_folder(tmp_path / "a", cells()), tenx_folder(tmp_path / "b", turned)) == (SAME, UNJUDGED)
    assert grades(tmp_path / "a.h5", tenx_file(tmp_path / "c.h5", cells(seed=2))) == (OTHER, OTHER)
    assert grades(tmp_path / "a/matrix.mtx.gz", tenx_folder(tmp_path / "c", cells(seed=2))) == (OTHER, OTHER)
    features = {"cellCount": 300, "geneCount": 400, "entryCount": cells().X.nnz, "entrySum": cells().X.sum()}
    assert scan_file(tmp_path / "a.h5").stats.items() >= features.items()


def test_the_same_matrix_under_other_barcodes_is_not_reproduced(tmp_path):
    first, second = (
        tenx_folder(tmp_path / "a", cells()),
        tenx_folder(tmp_path / "b", CHANGES["other barcodes"][0](cells())),
    )
    second.write_bytes(first.read_bytes())
    assert compare(first.parent, second.parent).verdict == "not-reproduced"


@pytest.mark.parametrize("seed", range(5))
def test_planted_entries_are_counted_and_placed_exactly(tmp_path, seed):
    rng = np.random.default_rng(seed)
    expected = rng.poisson(0.3, rng.integers(20, 300, 2))
    actual = expected.copy()
    actual.flat[rng.choice(actual.size, 60)] = rng.integers(0, 3, 60)
    for name, matrix in (
        ("a.mtx", sparse.coo_matrix(expected)),
        ("b.mtx", actual if seed % 2 else sparse.csc_matrix(actual)),
    ):
        io.mmwrite(tmp_path / name, matrix)
    moved = expected != actual
    wanted = (moved & (actual == 0)).sum(), (moved & (expected == 0)).sum(), (moved & (expected * actual > 0)).sum()
    for diff in diffs(tmp_path / "a.mtx", tmp_path / "b.mtx"):
        assert (diff.exact, tally(diff)) == (True, wanted)
        assert set(diff.places) == {f"{row + 1}:{column + 1}" for row, column in np.argwhere(moved)}
    diff_files(tmp_path / "a.mtx", tmp_path / "b.mtx", output=tmp_path / "out")
    changed = pd.read_csv(tmp_path / "out/changed.tsv", sep="\t")
    assert changed.actual.tolist() == actual[changed.row - 1, changed.column - 1].tolist()
    assert len(changed) == wanted[2]


@pytest.mark.parametrize("form", [np.asarray, sparse.coo_matrix])
@pytest.mark.parametrize(("sign", "symmetry"), [(1, "symmetric"), (-1, "skew-symmetric")])
def test_half_a_symmetric_matrix_stands_for_the_whole(tmp_path, form, sign, symmetry):
    half = np.random.default_rng(1).integers(0, 9, (7, 7))
    io.mmwrite(tmp_path / "a.mtx", form(half + sign * half.T), symmetry=symmetry)
    io.mmwrite(tmp_path / "b.mtx", half + sign * half.T, symmetry="general")
    assert grades(tmp_path / "a.mtx", tmp_path / "b.mtx") == (SAME, SAME)


@pytest.mark.parametrize("changed", ["cube", "vector", "names", "records", "attribute", "number"])
def test_nothing_in_a_plain_hdf5_file_goes_unseen(tmp_path, changed):
    for name in ("a.h5", "b.h5"):
        with h5py.File(tmp_path / name, "w") as file:
            seeds = {
                each: 1 + (each == changed and name == "b.h5")
                for each in ("cube", "vector", "names", "records", "attribute", "number")
            }
            file["deep/cube"] = np.random.default_rng(seeds["cube"]).random((9, 8, 7))
            file["vector"] = np.random.default_rng(seeds["vector"]).random(3000)
            file["names"] = [f"n{n * seeds['names']}" for n in range(50)]
            file["records"] = np.array([(b"a", seeds["records"])] * 30, [("tag", "S1"), ("n", int)])
            file["vector"].attrs["unit"], file["number"] = "x" * seeds["attribute"], seeds["number"]
    assert grades(tmp_path / "a.h5", tmp_path / "b.h5") == (OTHER, OTHER)


@pytest.mark.parametrize(("change", "expected"), [(lambda logs: logs * 1.002, NEAR), (lambda logs: logs[::-1], OTHER)])
def test_logarithms_cannot_trade_places_within_the_threshold(tmp_path, change, expected):
    logs = np.random.default_rng(1).normal(20, 0.3, (300, 40))
    for name, values in (("a.h5", logs), ("b.h5", change(logs))):
        with h5py.File(tmp_path / name, "w") as file:
            file["levels"] = values
    assert grades(tmp_path / "a.h5", tmp_path / "b.h5") == both(expected)
