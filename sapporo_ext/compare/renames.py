"""Names that are the same but for a time stamp or a random part."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

_STAMP = re.compile(
    r"""[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}                                          # a UUID
    | (?<!\d)(?-i:(?<![A-Z]{3}))(?:19|20)\d\d([-_.]?)(?:0[1-9]|1[0-2])\1(?:[0-2]\d|3[01])    # a date, no accession
      (?:[-_.T\ ]?[0-2]\d[-_.:h]?[0-5]\d(?:[-_.:m]?[0-5]\d(?:[-_.,]?\d{3,9})?)?(?:Z|[+-]\d\d:?\d\d)?)?(?!\d)
    | (?<!\d)\d\d[-_.]\d\d[-_.]20\d\d(?!\d)                                                  # with the year last
    | (?<!\d)[0-2]\d([-:])[0-5]\d\2[0-5]\d(?!\d)                                             # a time of day
    | (?<![0-9a-z])[12]\d{9}(?:\d{3}){0,3}(?![0-9a-z])                                       # a POSIX time
    | (?<![a-z])tmp(?:\.[a-z0-9]{10}|[a-z0-9_]{8})(?![a-z0-9])                               # mktemp and tempfile
    """,
    re.IGNORECASE | re.VERBOSE,
)
_TOKEN = re.compile(r"(?<![A-Za-z0-9])[A-Za-z0-9]{6,128}(?![A-Za-z0-9])")
_HASH = re.compile(r"(?=.*\d)(?=.*[a-f])[0-9a-f]+")
# What people write: words, numbers, and the likes of NA12878, rep2 and L001R1.
_NAMED = re.compile(r"(?>(?:[A-Z]?[a-z]{2,}+|\d++|[A-Z]++)+)|[a-z]\d+|.*[a-z][aeiouy][a-z]{2}.*")
_MAX_TOKENS = 12


def without_stamps(name: str) -> str:
    """A name with `*` for each time stamp, and `?` for each letter of a random part."""
    return _TOKEN.sub(lambda token: "?" * len(token[0]) if _is_random(token[0]) else token[0], _STAMP.sub("*", name))


def find_renames(old: Sequence[str], new: Sequence[str]) -> dict[int, int]:
    """From the position of an old name to that of a new one, where each is the only match of the other."""
    before, after = list(map(without_stamps, old)), list(map(without_stamps, new))
    forward, backward = _only_matches(before, after), _only_matches(after, before)
    return {i: j for i, j in forward.items() if backward.get(j) == i}


def _only_matches(names: Sequence[str], others: Sequence[str]) -> dict[int, int]:
    exact: dict[str, list[int]] = defaultdict(list)
    loose: dict[str, list[int]] = defaultdict(list)
    for position, other in enumerate(others):
        exact[other].append(position)
        for form in _looser(other):
            loose[form].append(position)
    matches = {}
    for position, name in enumerate(names):
        groups = (
            [exact[name]] if name in exact else [loose.get(name, []), *(exact.get(form, []) for form in _looser(name))]
        )
        if sum(map(len, groups)) == 1:
            matches[position] = next(filter(None, groups))[0]
    return matches


def _looser(name: str) -> list[str]:
    """A name with one more part taken as random: such a part can look like a word or a number by chance."""
    tokens = list(_TOKEN.finditer(name))[-_MAX_TOKENS:]
    return [name[: token.start()] + "?" * len(token[0]) + name[token.end() :] for token in tokens]


def _is_random(token: str) -> bool:
    classes = ["digit" if letter.isdigit() else letter.isupper() for letter in token]
    mixed = sum(a != b for a, b in pairwise(classes)) >= 2
    return mixed and bool(_HASH.fullmatch(token) or not _NAMED.fullmatch(token))
