"""Short digests for fingerprints: of bytes, and of numbers that are equal to within a percent."""

import math
from collections.abc import Iterable

from xxhash import xxh3_64_digest

# Two numbers with one coarse digest differ by less than this share.
COARSE = 1 / 127


def digest(data: bytes) -> bytes:
    """Eight bytes: XXH3."""
    return xxh3_64_digest(data)


def digest_of_text(parts: Iterable[str]) -> bytes:
    """The digest of strings, each ended by a zero byte."""
    return digest("".join(f"{part}\0" for part in parts).encode(errors="backslashreplace"))


def coarse(number: float) -> str:
    """A whole number as it is, and any other to eight bits. The odd offset keeps short decimals off the boundaries."""
    if isinstance(number, int) or not math.isfinite(number):
        return str(number)
    mantissa, exponent = math.frexp(number)
    return f"{math.floor(mantissa * 256 + 0.37)}p{exponent}"


def plain_number(text: str | bytes | float) -> int | float:
    """A number in one form, so that `1200.0` and `1.2e3` are `1200`."""
    number = float(text)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number
