"""The scan of files of no known format: a large one against `openssl sha512`, and many small texts.

python benchmarks/scan_unknown.py [--megabytes N] [--files N] [--repeats N] [--data FOLDER]
"""

import argparse
import random
import tempfile
from pathlib import Path

from harness import SAPPORO_EXT, markdown_table, measure

_BLOCK = 16 * 10**6


def large(folder: Path, megabytes: int, repeats: int) -> str:
    r = random.Random(1)
    lines = (f"read{r.getrandbits(40):x} is assigned to taxon {r.randrange(10**6)}\n" for _ in range(_BLOCK // 40))
    rows = []
    for kind, block in (("binary", r.randbytes(_BLOCK)), ("text", "".join(lines).encode())):
        path = folder / kind
        with path.open("wb") as file:
            file.writelines([block] * max(megabytes * 10**6 // len(block), 1))
        ours, theirs = measure([*SAPPORO_EXT, "stats", path], ["openssl", "sha512", path], repeats=repeats)
        name = f"{kind}, {path.stat().st_size / 1e6:,.0f} MB"
        rows.append([name, theirs.wall, ours.wall, ours.wall / theirs.wall, 1.15, ours.cpu, round(ours.peak_mb)])
        path.unlink()
    return markdown_table(["File", "openssl, s", "Ours, s", "Ratio", "Target", "Our CPU, s", "Our peak, MB"], rows)


def small(folder: Path, count: int, repeats: int) -> str:
    """Texts get fingerprints and binary files do not, so the same files with a zero byte in front are the peer."""
    r = random.Random(2)
    commands, crates = [], [folder / "text.json", folder / "binary.json"]
    for crate, start in zip(crates, ("", "\0"), strict=True):
        (outputs := crate.with_suffix("")).mkdir()
        for number in range(count):
            values = "".join(f"metric{n}: {r.uniform(0, 100):.2f}\n" for n in range(8))
            (outputs / f"{number}.txt").write_text(f"{start}sample s{number}\n{values}")
        commands.append([*SAPPORO_EXT, "pack", outputs, "-o", crate])
    texts, others = measure(*commands, repeats=repeats)
    sizes = [crate.stat().st_size / 1e6 for crate in crates]
    row = [f"{count:,}", others.wall, texts.wall, texts.wall / others.wall, sizes[1], sizes[0]]
    return markdown_table(["Files", "Binary, s", "Text, s", "Ratio", "Binary crate, MB", "Text crate, MB"], [row])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=4000)
    parser.add_argument("--files", type=int, default=20_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--data", type=Path, help="the folder for the temporary files")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=options.data) as folder:
        print(large(Path(folder), options.megabytes, options.repeats), end="\n\n")
        print(small(Path(folder), options.files, options.repeats))


if __name__ == "__main__":
    main()
