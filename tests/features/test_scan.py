import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
import pytest

from sapporo_ext.base.errors import InputError
from sapporo_ext.features import ScanOptions, scan_file, scan_files
from sapporo_ext.features.tally import WorkerLostError
from sapporo_ext.features.workers import Pool
from tests.features import made
from tests.features.usual_tools import output


def python(tmp_path, source, *arguments):
    (tmp_path / "script.py").write_text(source)
    return subprocess.run([sys.executable, tmp_path / "script.py", *arguments], capture_output=True, text=True)


def crash(path):
    os.kill(os.getpid(), signal.SIGSEGV)


def hang(path):
    time.sleep(600)


@pytest.mark.parametrize(("decoder", "cause"), [(crash, "Segmentation fault"), (hang, "no progress")])
def test_a_decoder_that_crashes_or_hangs_costs_only_its_own_file(converted, monkeypatch, decoder, cause):
    monkeypatch.setattr("sapporo_ext.features.native.bcf_text", decoder)
    if decoder is hang:
        monkeypatch.setattr("sapporo_ext.features.workers.STALL_SECONDS", 0.5)
    before = psutil.Process().children()
    lost, other = scan_files([converted / "a.bcf", converted / ("a.bed" if decoder is hang else "a.bb")])
    assert (lost.stats, len(lost.sha256), other.stats["featureCount"]) == ({}, 64, 300)
    assert cause in lost.warnings[0]
    assert set(psutil.Process().children()) <= set(before)


def test_a_pool_keeps_order_carries_large_messages_and_outlives_a_worker():
    items = [b"a", b"b" * 5 * 2**20, b"c" * 2**20, b"d"]
    with closing(Pool(2)) as pool:
        assert list(pool.map(bytes.upper, items)) == [item.upper() for item in items]
        with pytest.raises(WorkerLostError, match="exit status 3"):
            pool.submit(os._exit, 3).result()
        assert pool.submit(abs, -1).result() == 1


def test_a_large_file_is_scanned_on_several_cores_with_progress(tmp_path):
    path = tmp_path / "large.fastq"
    path.write_text(made.text("fastq") * 80)
    reports = []
    (facts,) = scan_files([path], ScanOptions(workers=2), lambda *report: reports.append(report))
    assert (facts, facts.stats["readCount"]) == (made.scan(path), 24_000)
    assert facts.sha512 == output("sha512sum", path).split()[0].decode()
    assert len(reports) > 3
    assert (reports, reports[-1]) == (sorted(reports), (facts.size, facts.size))


def test_threads_may_scan_at_once(converted):
    paths = [converted / name for name in ("a.bw", "a.bam", "a.bcf")]
    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(scan_file, paths)) == scan_files(paths)


def test_a_script_needs_no_main_guard(converted, tmp_path):
    source = (
        "import pathlib, sys\nfrom sapporo_ext.features import scan_file\nprint('started')\n"
        "print(scan_file(pathlib.Path(sys.argv[1])).stats['variantCount'])\n"
    )
    done = python(tmp_path, source, converted / "a.bcf")
    assert (done.stdout, done.stderr) == ("started\n300\n", "")


def test_small_files_start_no_process_and_plain_ones_import_nothing_heavy(converted, tmp_path):
    (table := tmp_path / "a.tsv").write_text("gene\tn\n" + "".join(f"g{n}\t{n}\n" for n in range(500)))
    source = (
        "import pathlib, sys\nfrom sapporo_ext.features import scan_files\n"
        f"for names in ([{str(table)!r}], ['a.tsv', 'a.fasta', 'a.bam', 'a.vcf', 'a.fastq', 'a.bed']):\n"
        "    scan_files([pathlib.Path(__file__), *(pathlib.Path(sys.argv[1], name) for name in names)])\n"
        "    print(*{'numpy', 'pysam', 'pybigtools', 'sapporo_ext.features.workers'} & set(sys.modules))\n"
    )
    assert python(tmp_path, source, converted).stdout == "\nnumpy\n"


def test_content_off_leaves_out_sketch_and_text_alone(tmp_path):
    on = made.scan(tmp_path / "a.bed", "chr1\t1\t2\n")
    off = scan_file(on.path, ScanOptions(content=False))
    assert on.sketch
    assert on.text
    assert (off.sketch, off.text, off.stats, off.digest) == (None, None, on.stats, on.digest)


def test_what_is_no_regular_file_is_refused_at_once(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, error in (("pipe", InputError), (".", IsADirectoryError), ("gone", FileNotFoundError)):
        with pytest.raises(error):
            scan_file(tmp_path / name)
