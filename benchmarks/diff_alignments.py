"""`diff` of two BAM files beside `samtools sort -n` of both, and the scan of one beside `samtools checksum`.

python benchmarks/diff_alignments.py FOLDER [--records N] [--tenfold]
"""

import argparse
import subprocess
import sys
from pathlib import Path

from harness import SAPPORO_EXT, diff, measure, ratio_table, time_process
from scan_data import large_file

# Debian's samtools is too old to have `checksum`, so that is taken from pysam.
CHECKSUM = (sys.executable, "-c", "import sys, pysam; pysam.samtools.checksum('-a', sys.argv[1])")


def pair(folder: Path, records: int) -> tuple[Path, Path]:
    """The second file lacks one read in a hundred."""
    first = large_file(folder, "bam", records, rich=True)
    if not (second := first.with_name(f"thinned-{first.name}")).exists():
        subprocess.run(["samtools", "view", "-b", "-s", "1.99", "-o", second, first], check=True)
    return first, second


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="where the generated files are kept")
    parser.add_argument("--records", type=int, default=2_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--tenfold", action="store_true", help="also compare files of ten times the records, once")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    files = pair(options.folder, options.records)
    sort = "sh", "-c", 'for file; do samtools sort -n -o "$0" "$file"; done', options.folder / "sorted.bam", *files
    scan = *SAPPORO_EXT, "stats", "--json", files[0]
    ours, sorting, scanning, summing = measure(diff(files), sort, scan, (*CHECKSUM, files[0]), repeats=options.repeats)
    timings = [("diff, beside samtools sort -n", ours, sorting), ("scan, beside samtools checksum", scanning, summing)]
    if options.tenfold:
        timings.append(
            ("diff of ten times as many", time_process(diff(pair(options.folder, 10 * options.records))), ours)
        )
    print(ratio_table(timings))


if __name__ == "__main__":
    main()
