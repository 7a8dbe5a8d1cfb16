"""`diff` of two VCF files beside bcftools, which normalises and indexes both and then intersects them.

python benchmarks/diff_variants.py FOLDER [--records N] [--tenfold]
"""

import argparse
import subprocess
from collections.abc import Iterator
from pathlib import Path

from harness import diff, measure, ratio_table, time_process
from scan_data import vcf_text

BCFTOOLS = """set -e
for side in 1 2; do
  bcftools norm -m- -Oz -o "$0/$side.vcf.gz" "$1"; bcftools index -f "$0/$side.vcf.gz"; shift
done
bcftools isec -p "$0/isec" "$0/1.vcf.gz" "$0/2.vcf.gz"
"""


def sorted_text(records: int, rich: bool, second: bool) -> Iterator[str]:
    """Each run of records has a contig of its own. The second file loses 1 in 100, and changes the calls of as many."""
    count = 0
    for text in vcf_text(records, rich):
        if text.startswith("##contig"):
            text = "".join(f"##contig=<ID=c{number}>\n" for number in range(records // 10_000 + 1))
        elif not text.startswith("#"):
            lines = [f"c{count}\t" + line.partition("\t")[2] for line in text.splitlines(keepends=True)]
            count += 1
            if second:
                lines[50::100] = [line.replace("\t0/1", "\t1/1") for line in lines[50::100]]
                del lines[::100]
            text = "".join(lines)
        yield text


def pair(folder: Path, records: int, rich: bool) -> tuple[Path, Path]:
    paths = [folder / f"{side}-{'rich' if rich else 'lean'}-{records}.vcf.gz" for side in "ab"]
    for second, path in enumerate(paths):
        if not path.exists():
            draft = path.with_suffix(".draft")
            with (
                draft.open("wb") as out,
                subprocess.Popen("bgzip", stdin=subprocess.PIPE, stdout=out, text=True) as tool,
            ):
                tool.stdin.writelines(sorted_text(records, rich, bool(second)))
            draft.rename(path)
    return paths[0], paths[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="where the generated files are kept")
    parser.add_argument("--records", type=int, default=2_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--tenfold", action="store_true", help="also compare files of ten times the records, once")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    timings = []
    for name in ("rich", "lean"):
        files = pair(options.folder, options.records, name == "rich")
        ours, peer = measure(diff(files), ("sh", "-c", BCFTOOLS, options.folder, *files), repeats=options.repeats)
        timings.append((f"{name}, beside bcftools", ours, peer))
    if options.tenfold:
        longer = time_process(diff(pair(options.folder, 10 * options.records, rich=False)))
        timings.append(("lean, ten times as many", longer, ours))
    print(ratio_table(timings))


if __name__ == "__main__":
    main()
