import io
import random

import pytest
from PIL import Image, ImageDraw, PngImagePlugin

from sapporo_ext.compare.diff import diff_files
from sapporo_ext.compare.shapes.contract import UnreadableError
from tests.compare.shapes.judged import NEAR, OTHER, SAME, UNJUDGED, both, grades, pair


def plot(seed=1, caption="POSITIVE"):
    r, image = random.Random(seed), Image.new("RGB", (400, 300), "white")
    draw = ImageDraw.Draw(image)
    for x in range(20, 380, 20):
        draw.rectangle((x, r.randint(40, 260), x + 12, 280), fill="steelblue")
    draw.text((10, 5), caption, fill="black")
    return image


def dots(seed):
    r, image = random.Random(seed), Image.new("L", (400, 300), 255)
    for _ in range(30):
        ImageDraw.Draw(image).circle((r.randrange(400), r.randrange(300)), 3, fill=0)
    return image


def dim(seed):
    r = random.Random(seed)
    return Image.frombytes("I;16", (32, 32), b"".join(r.randrange(256, 400).to_bytes(2, "little") for _ in range(1024)))


def saved(image, kind="PNG", **options):
    image.save(buffer := io.BytesIO(), kind, **options)
    return buffer.getvalue()


def noted():
    (info := PngImagePlugin.PngInfo()).add_text("Creation Time", "2026-01-01")
    return info


def speckled(count):
    image = plot()
    for x in range(count):
        image.putpixel((8 * x, 296), (250, 250, 250))
    return image


PAIRS = {
    "encoding": lambda: (saved(plot()), saved(plot().convert("RGBA"), compress_level=1, pnginfo=noted()), SAME),
    "palette": lambda: (saved(dots(1)), saved(dots(1).convert("P")), SAME),
    "other bars": lambda: (saved(plot()), saved(plot(2)), OTHER),
    "other dots on white": lambda: (saved(dots(1)), saved(dots(2)), OTHER),
    "other caption": lambda: (saved(plot()), saved(plot(caption="NEGATIVE")), UNJUDGED),
    "faint specks": lambda: (saved(plot()), saved(speckled(9)), (NEAR, UNJUDGED)),
    "other size": lambda: (saved(plot()), saved(plot().resize((200, 150))), UNJUDGED),
    "jpeg quality": lambda: (saved(plot(), "JPEG", quality=95), saved(plot(), "JPEG", quality=75), (NEAR, UNJUDGED)),
    "jpeg of other bars": lambda: (saved(plot(), "JPEG"), saved(plot(2), "JPEG"), OTHER),
    "sixteen bits": lambda: (saved(dim(1)), saved(dim(2)), (OTHER, UNJUDGED)),
}


@pytest.mark.parametrize("case", PAIRS)
def test_pairs(tmp_path, case):
    *pictures, expected = PAIRS[case]()
    assert grades(*pair(tmp_path, "plot", *pictures)) == both(expected)


@pytest.mark.parametrize("count", [1, 7, 40])
def test_changed_pixels_are_counted(tmp_path, count):
    assert diff_files(*pair(tmp_path, "p.png", saved(plot()), saved(speckled(count)))).changed == count


@pytest.mark.parametrize(("kind", "cut"), [("PNG", -12), ("PNG", -200), ("JPEG", -200)])
def test_a_truncated_picture_is_unreadable(tmp_path, kind, cut):
    whole = saved(plot(), kind)
    with pytest.raises(UnreadableError, match=r"(?i)b/plot: not read as .*truncated"):
        diff_files(*pair(tmp_path, "plot", whole, whole[:cut]))
