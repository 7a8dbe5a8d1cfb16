"""PNG and JPEG, as their pixels. docs/fingerprints/picture.md defines the fingerprint."""

import io
from collections.abc import Iterator

from PIL import Image, ImageOps, JpegImagePlugin, PngImagePlugin
from xxhash import xxh3_64

from sapporo_ext.features.formats.pictures import PNG
from sapporo_ext.features.model import Format
from sapporo_ext.features.readers.contract import Reading, Source, reading_of
from sapporo_ext.features.readers.text import take
from sapporo_ext.features.tally import MalformedError

MAX_PIXELS = 80_000_000
MAX_BYTES = 256 * 2**20
THUMBNAIL_SIDE = 32
STRIP_PIXELS = 2**20


def load(known: Format, blocks: Iterator[bytes]) -> Image.Image:
    """A picture, upright, as RGB, as RGBa where it is not opaque, or as 32-bit gray where it has 16 bits."""
    data, rest = take(blocks, MAX_BYTES)
    if rest is not None:
        raise MalformedError(f"it is larger than the limit of {MAX_BYTES >> 20} MiB")
    if known is PNG:
        # Only this checks the checksum of each chunk, and that the last is there.
        PngImagePlugin.PngImageFile(io.BytesIO(data)).verify()
    image: Image.Image = (PngImagePlugin.PngImageFile if known is PNG else JpegImagePlugin.JpegImageFile)(
        io.BytesIO(data)
    )
    if image.width * image.height > MAX_PIXELS:
        raise MalformedError(f"it has more than the limit of {MAX_PIXELS:,} pixels")
    if getattr(image, "is_animated", False):
        raise MalformedError("it is an animation, and only still pictures are read")
    ImageOps.exif_transpose(image, in_place=True)
    if image.mode.startswith("I"):
        return image.convert("I")
    if image.has_transparency_data:
        image = image.convert("RGBA")
        if image.getchannel("A").getextrema() != (255, 255):
            return image.convert("RGBa")
    return image if image.mode == "RGB" else image.convert("RGB")


def strips(image: Image.Image) -> Iterator[Image.Image]:
    """A picture in bands whose height is a multiple of eight, so that no copy of the whole is needed."""
    rows = max(STRIP_PIXELS // image.width // 8, 1) * 8
    for top in range(0, image.height, rows):
        yield image.crop((0, top, image.width, min(top + rows, image.height)))


def digest_of(image: Image.Image) -> bytes:
    state = xxh3_64(f"{image.mode} {image.width} {image.height}".encode())
    for strip in strips(image):
        state.update(strip.tobytes("raw", "I;16B") if image.mode == "I" else strip.tobytes())
    return state.digest()


def read(source: Source) -> Reading:
    """The size and the fingerprint of a picture."""
    image = load(source.format, source.blocks)
    parts = {"size": list(image.size), "mode": image.mode, "digest": digest_of(image)}
    if source.content and image.mode != "I":
        across, down = (-(-side // THUMBNAIL_SIDE) for side in image.size)
        parts["thumbnail"] = image.reduce((across, down)).tobytes()
    return reading_of(parts, {"pixelWidth": image.width, "pixelHeight": image.height})
