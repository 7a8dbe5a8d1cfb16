"""How much a submission sends to a server."""

from collections import Counter
from collections.abc import Callable

from sapporo_ext.base.errors import LimitError
from sapporo_ext.runs.request import Submission

_UNITS = ("bytes", "KiB", "MiB", "GiB", "TiB")


def check_upload(submission: Submission, limit: float, say: Callable[[str], None]) -> None:
    """Say how large the attachments are, or refuse them if that is above `limit` bytes."""
    sizes = {name: path.stat().st_size for name, path in submission.attachments if not name.endswith("/")}
    summary = f"{len(sizes):,} {'file' if len(sizes) == 1 else 'files'}, {_size(sum(sizes.values()))}"
    if sum(sizes.values()) <= limit:
        say(f"Sending {summary}")
        return
    parts: Counter[str] = Counter()
    for name, size in sizes.items():
        parts["/".join(name.split("/")[: name.split("/").count("..") + 1])] += size
    largest = ", ".join(f"{name} ({_size(size)})" for name, size in parts.most_common(3))
    raise LimitError(
        f"the upload would be {summary}, and the limit is {_size(limit)}. Largest: {largest}",
        "list what the run does not need in .gitignore; pass --in-place if the server shares this disk; "
        "give large inputs by URL; or raise the limit with --max-upload GIB",
    )


def _size(size: float) -> str:
    power = min(max(int(size).bit_length() - 1, 0) // 10, len(_UNITS) - 1)
    return f"{size / 1024**power:,.{min(power, 1)}f} {_UNITS[power]}"
