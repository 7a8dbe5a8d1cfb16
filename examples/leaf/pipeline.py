"""Copy-number changes in a tumour, from generated read counts. It needs nothing but Python."""

import math
import random
import statistics
from pathlib import Path

LGL = r"""
/* Finds gains and losses in a tumour by comparing its read depth with that of a normal sample. */

          / tumour -> ratios
  genome <
          \ normal -> @ratios
  ;
                                 / plot[F]
  @ratios -> smooth -> segments <
                                 \ calls -> report[F]
  ;
  @smooth -> @plot;
"""

BIN_SIZE = 100_000
THRESHOLD = 0.3


def genome(bins: int = 400, depth: int = 200, seed: int = 1):
    """The truth: two copies of each bin, but for a gain and a loss, and a bias that both samples share."""
    generator = random.Random(seed)
    copies = [3 if 0.2 <= at / bins < 0.35 else 1 if 0.6 <= at / bins < 0.7 else 2 for at in range(bins)]
    return {"copies": copies, "depth": [depth * generator.uniform(0.7, 1.3) for _ in copies], "seed": seed}


def sequence(expected, seed):
    generator = random.Random(seed)
    return [max(1, round(generator.gauss(mean, math.sqrt(mean)))) for mean in expected]


def tumour(truth):
    """Reads in each bin of the tumour."""
    expected = [depth * copies / 2 for depth, copies in zip(truth["depth"], truth["copies"], strict=True)]
    return sequence(expected, f"tumour {truth['seed']}")


def normal(truth):
    """Reads in each bin of the normal sample."""
    return sequence(truth["depth"], f"normal {truth['seed']}")


def ratios(tumour_reads, normal_reads):
    """The log2 ratio of the two depths, centred on its median."""
    raw = [math.log2(a / b) for a, b in zip(tumour_reads, normal_reads, strict=True)]
    centre = statistics.median(raw)
    return [value - centre for value in raw]


def smooth(values, reach=4):
    """A running median, which removes noise and keeps the edges of a change sharp."""
    return [statistics.median(values[max(0, at - reach) : at + reach + 1]) for at in range(len(values))]


def segments(values):
    """Runs of bins on one side of the threshold, as start, end and mean ratio."""
    sides = [(value > THRESHOLD) - (value < -THRESHOLD) for value in values]
    starts = [at for at, side in enumerate(sides) if at == 0 or side != sides[at - 1]]
    ends = [*starts[1:], len(values)]
    return [(start, end, statistics.fmean(values[start:end])) for start, end in zip(starts, ends, strict=True)]


def calls(found):
    """The segments that do not have two copies."""
    counted = [(start, end, round(2 * 2**ratio)) for start, end, ratio in found]
    return [call for call in counted if call[2] != 2]


def report(changes):
    """The calls as a BED file, with the number of copies as the score."""
    rows = [("chr1", a * BIN_SIZE, b * BIN_SIZE, "gain" if copies > 2 else "loss", copies) for a, b, copies in changes]
    Path("calls.bed").write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
    return "calls.bed"


def plot(found, values):
    """The smoothed ratios, with the segments drawn over them."""
    dots = [f'<circle cx="{at}" cy="{-60 * value:.1f}" r="1" fill="grey"/>' for at, value in enumerate(values)]
    lines = [f'<path d="M{start} {-60 * ratio:.1f}H{end}" stroke="crimson"/>' for start, end, ratio in found]
    head = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 -90 {len(values)} 180">'
    Path("profile.svg").write_text("\n".join([head, *dots, *lines, "</svg>\n"]))
    return "profile.svg"


if __name__ == "__main__":
    from sapporo_ext.leaf import project

    pipeline = project()
    pipeline.run()
    print(pipeline.publish("copy-number"))
