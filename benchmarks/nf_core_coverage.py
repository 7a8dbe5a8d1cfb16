"""The share of nf-core/modules' outputs that get a verdict on content. docs/benchmarks.md has the method.

python benchmarks/nf_core_coverage.py CHECKOUT
"""

import argparse
import re
import tomllib
from collections import Counter, defaultdict
from pathlib import Path

from harness import markdown_table

from sapporo_ext.compare.roles import Role, role_of
from sapporo_ext.compare.shapes import shape_of
from sapporo_ext.features.formats import by_name

_OUTPUT = re.compile(r'"([^"\n]+):md5,[0-9a-f]{32}"')
_ENDING = re.compile(r"(?:\.(\w+))?(?:\.(?:gz|bgz|bz2|xz))?$")
_ENDINGS = Path(__file__).with_name("nf_core_endings.toml")
KNOWN, TEXT, REST = "The ending names a format that is read", "The ending is that of a text", "Binary, or not known"
SEARCH = "Indexes of aligners and search tools"


def combinations(checkout: Path) -> dict[tuple[str, str], str]:
    """One name of a file for each module and ending, without logs and indexes."""
    found = {}
    modules = checkout / "modules/nf-core"
    for snapshot in sorted(modules.rglob("*.snap")):
        module = snapshot.relative_to(modules).as_posix().partition("/tests/")[0]
        for name in _OUTPUT.findall(snapshot.read_text()):
            if role_of(name, by_name(name)) is not Role.LOG and (ending := _ENDING.search(name.lower())):
                found[module, ending[1] or ""] = name
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path, help="a checkout of nf-core/modules")
    parser.add_argument("--rest", type=int, default=20, help="how many of the other endings to list")
    options = parser.parse_args()
    labels = tomllib.loads(_ENDINGS.read_text())
    labelled = dict.fromkeys(" ".join(labels["text"].values()).split(), TEXT)
    labelled |= dict.fromkeys(labels["search_indexes"].split(), SEARCH)
    classes: dict[str, Counter[str]] = defaultdict(Counter)
    for (_, ending), name in combinations(options.checkout).items():
        classes[KNOWN if shape_of(by_name(name)) else labelled.get(ending, REST)][ending] += 1
    if not (total := sum(each.total() for each in classes.values())):
        parser.error(f"{options.checkout} holds no snapshots under modules/nf-core")
    counts = {name: classes[name].total() for name in (KNOWN, TEXT, REST, SEARCH)}
    counts["With a verdict on content"] = counts[KNOWN] + counts[TEXT]
    rows = [
        (
            name,
            f"{count:,}",
            "" if name == SEARCH else f"{count / (total - counts[SEARCH]):.1%}",
            f"{count / total:.1%}",
        )
        for name, count in counts.items()
    ]
    print(markdown_table(("Outputs", "Combinations", "Share without those indexes", f"Share of all {total:,}"), rows))
    print("\nThe rest:", ", ".join(f"{name or 'none'} {n}" for name, n in classes[REST].most_common(options.rest)))


if __name__ == "__main__":
    main()
