"""Which rule makes a file: paths with wildcards and holes, matched against the patterns of outputs."""

import posixpath
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from sapporo_ext.structure.snakemake.symbols import HOLE, WILDCARD

_GAP = re.compile(f"{WILDCARD.pattern}|{HOLE.pattern}")
_INDEXED = 3
_MAX_TRIES = 2000
_REPEAT = re.compile(r"(?<!\\)[*+{]")


@dataclass(frozen=True)
class Pattern:
    """An output: `texts` with a wildcard between each two. A hole is a wildcard without a name."""

    rule: int
    texts: tuple[str, ...]
    names: tuple[str, ...]
    constraints: tuple[str, ...]

    @property
    def fixed(self) -> int:
        """How many characters it spells out. Of several that match, the one with most is meant."""
        return sum(map(len, self.texts))

    def match(self, path: str) -> dict[str, str] | None:
        """The values of the wildcards, each as long as it can be, which is how Snakemake splits a path."""
        if not path.startswith(self.texts[0]) or not path.endswith(self.texts[-1]):
            return None
        # A regular expression would backtrack without bound on a pattern with many wildcards.
        pending: list[tuple[int, tuple[str, ...]]] = [(len(self.texts[0]), ())]
        seen: set[tuple[int, int]] = set()
        while pending and len(seen) < _MAX_TRIES:
            start, values = pending.pop()
            if len(values) == len(self.names):
                if start == len(path):
                    return dict(zip(self.names, values, strict=True))
            elif (start, len(values)) not in seen:
                seen.add((start, len(values)))
                text, end = self.texts[len(values) + 1], start
                while (end := path.find(text, end + 1)) >= 0:
                    if _allows(self.constraints[len(values)], path[start:end]):
                        pending.append((end + len(text), (*values, path[start:end])))
        return None


class Producers:
    """The outputs of all rules, which are known by their numbers."""

    def __init__(self) -> None:
        self._by_ending: dict[str, list[Pattern]] = defaultdict(list)
        self._exact: dict[str, list[int]] = defaultdict(list)

    def add(self, rule: int, output: str, constraints: Mapping[str, str]) -> None:
        output = normal(output)
        gaps = list(_GAP.finditer(output))
        texts = tuple(_GAP.split(output)[::3])
        if not WILDCARD.search(output):
            self._exact[output].append(rule)
        if gaps and "".join(texts).strip("/."):
            names = tuple(gap[1] or "" for gap in gaps)
            limits = tuple(gap[2] or constraints.get(gap[1], "") for gap in gaps)
            self._by_ending[texts[-1][-_INDEXED:]].append(Pattern(rule, texts, names, limits))

    def of(self, path: str) -> list[tuple[int, int, dict[str, str]]]:
        """Each rule that can make a path in which wildcards have become holes, how well it fits, and its wildcards."""
        found: list[tuple[int, int, dict[str, str]]] = [
            (rule, len(HOLE.sub("", path)), {}) for rule in self._exact.get(path, ())
        ]
        for ending in {path[len(path) - count :] for count in range(_INDEXED + 1)}:
            for pattern in self._by_ending.get(ending, ()):
                if (values := pattern.match(path)) is not None:
                    found.append((pattern.rule, pattern.fixed, values))
        return sorted(found, key=lambda match: match[0])

    def perhaps_of(self, path: str) -> list[int]:
        """The rules that make a path if its holes happen to hold what their outputs spell out."""
        texts = tuple(HOLE.split(path))
        if len(texts) == 1 or not texts[0].strip("/.") or "/" not in path:
            return []
        wanted = Pattern(-1, texts, ("",) * (len(texts) - 1), (r"[^/.\0]+|\0",) * (len(texts) - 1))
        outputs = [(pattern.rule, "\0".join(pattern.texts)) for group in self._by_ending.values() for pattern in group]
        outputs += [(rule, output) for output, rules in self._exact.items() for rule in rules]
        return sorted({rule for rule, output in outputs if wanted.match(output) is not None})


def normal(path: str) -> str:
    """A path without `./`, doubled slashes or a slash at its end."""
    return posixpath.normpath(path) if path and "://" not in path else path


def _allows(constraint: str, value: str) -> bool:
    check = _compiled(constraint)
    if check is None or HOLE.fullmatch(value):
        return True
    return any(check.fullmatch(HOLE.sub(filler, value)) for filler in ("a", "0", "A", ""))


@lru_cache(maxsize=1000)
def _compiled(constraint: str) -> re.Pattern[str] | None:
    """None for a constraint that is not known, or that could take long to try: it then allows everything."""
    slow = re.search(r"\)[*+{]", constraint) or len(_REPEAT.findall(constraint)) > 2 or constraint.count("(") > 6
    if not constraint or slow or constraint.count("?") > 8 or HOLE.search(constraint):
        return None
    try:
        return re.compile(constraint)
    except (re.error, OverflowError):
        return None
