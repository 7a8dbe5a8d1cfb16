"""Policies that are learnt from repeats: they allow what varied, and no more."""

import random

import pytest

from sapporo_ext.base.errors import InputError
from sapporo_ext.compare import compare, load_policy
from sapporo_ext.compare.calibration import calibrate
from tests.compare.made_crates import run
from tests.compare.made_files import tabbed
from tests.crate.made_runs import put
from tests.support.command import sapporo_ext


def repeat(folder, seed, factor=1):
    """`estimate` varies by about a tenth, `draw` is new each time, and `count` and the summary never vary."""
    rng = random.Random(seed)
    rows = [(f"gene{n}", (n + 10) * factor, (n + 10) * rng.uniform(0.85, 1.15), rng.random()) for n in range(300)]
    put(folder / "genes.tsv", tabbed(rows, "gene\tcount\testimate\tdraw\n").decode())
    put(folder / "summary.json", '{"genes": 300}')
    (folder / "model.bin").write_bytes(rng.randbytes(3000))
    return folder


@pytest.fixture(scope="module")
def learnt(tmp_path_factory):
    folder = tmp_path_factory.mktemp("repeats")
    done = sapporo_ext("calibrate", *(repeat(folder / str(seed), seed) for seed in range(3)), "-o", folder / "p.yaml")
    assert done.returncode == 0, done.stderr
    return folder / "0", load_policy(folder / "p.yaml"), done.stdout


def test_a_further_repeat_passes_only_under_the_policy(learnt, tmp_path):
    first, policy, _ = learnt
    assert compare(first, repeat(tmp_path, 9)).verdict == "not-reproduced"
    assert compare(first, tmp_path, policy).verdict == "reproduced"


def test_what_did_not_vary_is_still_guarded(learnt, tmp_path):
    first, policy, _ = learnt
    assert compare(first, repeat(tmp_path / "counts", 9, factor=2), policy).verdict == "not-reproduced"
    (repeat(tmp_path / "lost", 9) / "model.bin").unlink()
    assert compare(first, tmp_path / "lost", policy).verdict == "not-reproduced"


def test_it_loosens_fields_before_files_and_says_what_is_unguarded(learnt):
    _, policy, said = learnt
    tolerances = policy.limits("genes.tsv").tolerances()
    assert tolerances.of("count") == policy.threshold < tolerances.of("estimate")
    assert not any(policy.limits(name).ignore for name in ("genes.tsv", "model.bin", "summary.json"))
    assert "Unguarded: model.bin: only its size is checked" in said
    assert "draw" in said


def test_it_names_the_step_that_varies_and_warns_of_another_set_up(tmp_path):
    varying = calibrate([run(tmp_path / "a"), run(tmp_path / "b", seed=2)])
    assert "Varies from step call" in varying.text
    assert not any("set up differently" in warning for warning in varying.warnings)
    changed = calibrate([tmp_path / "a", run(tmp_path / "c", quality=50)])
    assert any("set up differently" in warning and "quality" in warning for warning in changed.warnings)


def test_one_run_or_a_failed_one_is_refused(tmp_path):
    with pytest.raises(InputError, match="two or more"):
        calibrate([run(tmp_path / "a")])
    with pytest.raises(InputError, match="only complete runs"):
        calibrate([tmp_path / "a", run(tmp_path / "b", fail=True)])
