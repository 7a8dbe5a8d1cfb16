"""Pictures, by pixel. docs/shapes/picture.md has the rules."""

from dataclasses import dataclass, replace
from math import prod

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from sapporo_ext.compare.phrases import percent
from sapporo_ext.compare.shapes.contract import DiffOptions, Measure, RecordDiff, Side, Tolerances
from sapporo_ext.compare.shapes.scalars import opened
from sapporo_ext.features.formats.pictures import JPEG
from sapporo_ext.features.readers.picture import load, strips

PIXELS = "pixels"
Pixels = NDArray[np.float32]
# In levels of 255: what rounding or JPEG's losses can do to a colour, and what the eye takes for another.
_ROUNDING, _LOSSES, _OTHER_COLOUR = 2, 8, 24
# A patch of this many pixels across is the least that can show something: a dot, or a stroke of a letter.
_PATCH = 4


@dataclass
class _Sums:
    """Ink is how far a pixel is from the background. A plot is mostly background, so shares are of the ink."""

    ink: float = 0.0
    inked: int = 0
    moved: float = 0.0
    recoloured: int = 0

    def add(self, ours: Pixels, theirs: Pixels, background: Pixels, noise: float) -> Pixels:
        """Take in pixels, and give the gap in each."""
        gaps: Pixels = np.abs(ours - theirs).max(axis=-1)
        ink = np.maximum(np.abs(ours - background), np.abs(theirs - background)).max(axis=-1)
        self.ink += float(ink.sum())
        self.inked += int((ink > noise).sum())
        self.moved += float(np.maximum(gaps - noise, 0).sum())
        self.recoloured += int((gaps > _OTHER_COLOUR).sum())
        return gaps

    def measure(self, threshold: float | None) -> Measure:
        share = max(self.moved / max(self.ink, 1), self.recoloured / max(self.inked, 1))
        return Measure(f"{percent(share)} of what is drawn differs", share, threshold, PIXELS)


def compare_files(expected: Side, actual: Side, options: DiffOptions) -> RecordDiff:
    ours, theirs = _load(expected, options), _load(actual, options)
    diff = RecordDiff(PIXELS, True, False, ours.width * ours.height, theirs.width * theirs.height)
    if ours.size != theirs.size or (ours.mode == "I") != (theirs.mode == "I"):
        return replace(diff, unweighed=(_other_size(ours.size, theirs.size),))
    is_lossy = JPEG in (expected.format, actual.format)
    # Pictures of 16 bits seldom use their range, so they are scaled to their brightest pixel.
    brightest = max(int(np.asarray(each).max()) for each in (ours, theirs)) if ours.mode == "I" else 255
    scale, sums, changed, patches = 255 / max(brightest, 1), _Sums(), 0, 0
    background = _commonest(_pixels(ours.resize((64, 64), Image.Resampling.NEAREST)) * scale)
    for one, other in zip(strips(ours), strips(theirs), strict=True):
        first, second = _pixels(one), _pixels(other)
        changed += int((first != second).any(axis=-1).sum())
        coarse = [_pixels(each.reduce(_PATCH)) * scale for each in (one, other)]
        patches += int((np.abs(coarse[0] - coarse[1]).max(axis=-1) > _OTHER_COLOUR * (1 + is_lossy)).sum())
        first, second = coarse if is_lossy else (first * scale, second * scale)
        sums.add(first, second, background, _LOSSES if is_lossy else _ROUNDING)
    diff = replace(diff, same=not changed, lost=0, gained=0, changed=changed)
    if not changed:
        return diff
    measure = sums.measure(options.tolerances.of(PIXELS))
    if patches and not measure.beyond and measure.threshold == options.tolerances.threshold:
        diff = replace(diff, unweighed=("a small part of the picture differs clearly, and it may be the result",))
    return replace(diff, measures=(measure,))


def _load(side: Side, options: DiffOptions) -> Image.Image:
    with opened(side, options, text=False) as (known, _, blocks):
        return load(known, blocks)


def _pixels(image: Image.Image) -> Pixels:
    """Rows, columns and channels. A picture in colour always has four."""
    values = np.atleast_3d(np.asarray(image, np.float32))
    return np.pad(values, ((0, 0), (0, 0), (0, 1)), constant_values=255) if image.mode == "RGB" else values


def _commonest(pixels: Pixels) -> Pixels:
    colours, counts = np.unique(pixels.reshape(-1, pixels.shape[-1]), axis=0, return_counts=True)
    commonest: Pixels = colours[counts.argmax()]
    return commonest


def _other_size(expected: tuple[int, ...], actual: tuple[int, ...]) -> str:
    if expected == actual:
        return "one picture has 16 bits a pixel, and the other has not"
    return "the picture went from {} by {} pixels to {} by {}".format(*expected, *actual)


def compare_fingerprints(expected: Side, actual: Side, tolerances: Tolerances) -> RecordDiff | None:
    ours, theirs = expected.fingerprint, actual.fingerprint
    if ours is None or theirs is None:
        return None
    sizes = [tuple(map(int, each["size"])) for each in (ours, theirs)]
    diff = RecordDiff(PIXELS, False, ours["digest"] == theirs["digest"], prod(sizes[0]), prod(sizes[1]))
    if diff.same:
        return diff
    if sizes[0] != sizes[1]:
        return replace(diff, unweighed=(_other_size(*sizes),))
    if ours["mode"] == theirs["mode"] and "thumbnail" in ours and "thumbnail" in theirs:
        first, second = (
            np.frombuffer(each["thumbnail"], np.uint8).astype(np.float32).reshape(-1, len(ours["mode"]))
            for each in (ours, theirs)
        )
        sums = _Sums()
        sums.add(first, second, _commonest(first), _LOSSES if JPEG in (expected.format, actual.format) else _ROUNDING)
        if (measure := sums.measure(tolerances.of(PIXELS))).beyond:
            return replace(diff, measures=(replace(measure, text=f"about {measure.text}"),))
    return replace(diff, unweighed=("the pixels differ, too finely for the fingerprints to tell by how much",))
