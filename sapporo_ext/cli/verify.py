"""`sapporo-ext verify`: check a crate's files against its checksums."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from sapporo_ext.base.errors import CheckFailedError

if TYPE_CHECKING:
    from sapporo_ext.crate.verify import Verification

_MAX_LISTED = 50
_COUNTED_AS = {
    "unchecked": "without a checksum",
    "unpacked": "described but not packed",
    "unlisted": "in outputs/ but not described",
}


def command(
    crate: Annotated[str, typer.Argument(metavar="CRATE", help="A crate's folder or zip, or the URL of a zip.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the outcome of every file as JSON.")] = False,
    token: Annotated[str | None, typer.Option(help="Bearer token for a URL.")] = None,
) -> None:
    """Check a crate's files against its sizes and checksums.

    Exits 1 if a file is changed, missing or unreadable, or if there is no checksum to check.
    """
    from sapporo_ext.cli.progress import byte_progress
    from sapporo_ext.crate.verify import verify_crate
    from sapporo_ext.features.report import printable

    with byte_progress("Verifying") as progress:
        result = verify_crate(crate, token=token, progress=progress)
    if as_json:
        data = {"formatVersion": 1, "crate": result.source, "passed": result.passed}
        print(json.dumps(data | {"files": list(map(asdict, result.checks))}, indent=2))
    else:
        print("\n".join(map(printable, _lines(result))))
    if faults := result.faults:
        raise CheckFailedError(f"the crate is not intact: {len(faults):,} of its files failed the check")
    if not result.passed:
        raise CheckFailedError("nothing was verified: no packed file of the crate has a checksum")


def _lines(result: "Verification") -> Iterator[str]:
    from sapporo_ext.crate.verify import Outcome

    listed = result.faults + result.having(Outcome.UNLISTED)
    for check in listed[:_MAX_LISTED]:
        yield f"{check.outcome:<10}  {check.name}" + (f": {check.detail}" if check.detail else "")
    if len(listed) > _MAX_LISTED:
        yield f"and {len(listed) - _MAX_LISTED:,} more; --json lists them all"
    intact, *others = ((len(result.having(outcome)), _COUNTED_AS.get(outcome, outcome)) for outcome in Outcome)
    counts = [f"{intact[0]:,} file{'s' * (intact[0] != 1)} intact", *(f"{n:,} {what}" for n, what in others if n)]
    yield f"{result.source}: {', '.join(counts)}"
