"""Time `diff` of two tables beside reading and merging them in pandas, and show the memory that a million cells take.

In the second table the rows are in another order, one in a hundred is lost, and every TPM has moved a little.
"""

import argparse
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from harness import SAPPORO_EXT, diff, markdown_table, measure, ratio_table, time_process

MERGE = """
import sys, pandas
first, second = (pandas.read_csv(path, sep="\\t") for path in sys.argv[1:])
first.merge(second, on="Name", how="outer", indicator=True)
"""
GENES, GENES_PER_CELL = 20_000, 20


def tables(folder: Path, rows: int) -> list[Path]:
    paths = [folder / f"{side}-{rows}.tsv" for side in "ab"]
    if not paths[1].exists():
        rng = np.random.default_rng(1)
        length, reads = rng.integers(200, 9000, rows), rng.lognormal(3, 2, rows)
        columns = {"Length": length, "EffectiveLength": length - 149.5, "TPM": 1e3 * reads / length, "NumReads": reads}
        table = pd.DataFrame(columns, pd.Index([f"ENST{n:011}" for n in range(rows)], name="Name"))
        table.round(4).to_csv(paths[0], sep="\t")
        table["TPM"] *= rng.normal(1, 0.01, rows)
        table.sample(frac=0.99, random_state=1).round(4).to_csv(paths[1], sep="\t")
    return paths


def matrices(folder: Path, cells: int) -> list[Path]:
    """Two files as Cell Ranger lays them out, which differ in one entry in a hundred."""
    paths = [folder / f"{side}-{cells}.h5" for side in "ab"]
    for side, path in enumerate(paths if not paths[1].exists() else ()):
        rng, step = np.random.default_rng(1), GENES // GENES_PER_CELL
        data = rng.geometric(0.4, cells * GENES_PER_CELL).astype(np.int32)
        data[::100] += side
        arrays = {
            "data": data,
            "indices": (np.arange(0, GENES, step) + rng.integers(0, step, (cells, GENES_PER_CELL))).ravel(),
            "indptr": np.arange(cells + 1) * GENES_PER_CELL,
            "shape": (GENES, cells),
            "barcodes": np.array([f"cell{n:014}" for n in range(cells)], "S"),
            "features/id": np.array([f"ENSG{n:011}" for n in range(GENES)], "S"),
        }
        with h5py.File(path, "w") as file:
            for name, values in arrays.items():
                file.create_dataset(f"matrix/{name}", data=values, compression="gzip", compression_opts=1)
    return paths


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="where the generated files are kept")
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--cells", type=int, default=1_000_000, help="0 leaves the matrices out")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--tenfold", action="store_true", help="also compare tables of ten times the rows, once")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    files = tables(options.folder, options.rows)
    ours, merging = measure(diff(files), (sys.executable, "-c", MERGE, *files), repeats=options.repeats)
    timings = [("diff, beside pandas", ours, merging)]
    if options.tenfold:
        timings.append(
            ("diff of ten times as many", time_process(diff(tables(options.folder, 10 * options.rows))), ours)
        )
    print(ratio_table(timings))
    if options.cells:
        files = matrices(options.folder, options.cells)
        commands = {"scan of a 10x file": (*SAPPORO_EXT, "stats", "--json", files[0]), "diff of two": diff(files)}
        taken = {name: time_process(command) for name, command in commands.items()}
        cells = ((name, one.wall, one.cpu, one.peak_mb) for name, one in taken.items())
        print("\n" + markdown_table(("Measure", "Wall s", "CPU s", "Peak MB"), cells))


if __name__ == "__main__":
    main()
