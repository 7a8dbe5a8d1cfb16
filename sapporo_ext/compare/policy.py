"""What to grade and how strictly: the options of a comparison, and the file that can hold them."""

import difflib
import os
import re
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from sapporo_ext.base.documents import read_document
from sapporo_ext.base.errors import InputError
from sapporo_ext.compare.regions import MAX_BED_BYTES, ReadFile, Region, parse_regions, regions_as_list, write_bed
from sapporo_ext.compare.roles import Role
from sapporo_ext.compare.shapes import contract
from sapporo_ext.features.terms import TERMS

DEFAULT_THRESHOLD = contract.DEFAULT_THRESHOLD
RECORDS = "records"
"""The feature that stands for the share of records that were lost, gained or changed."""

_FORMAT_VERSION = 1
_FEATURES = (RECORDS, "contentSize", "lineCount", *TERMS)
_FAMILIES = ("type:", "column:", "multiqc:")
_SWITCHES = {"all": "all_outputs", "published_rule": "published_rule", "pair_renamed": "pair_renamed", "quick": "quick"}
_RULE_KEYS = ("ignore", "exact", "threshold", "features", "role", "fields", "columns", "key", "regions")
_WHOLE_COLUMN = re.compile(r"column:(.+):\*|(\*)")


@dataclass(frozen=True)
class Rule:
    """For the files that match a pattern, or all if there is none. A threshold of None ignores a feature or field."""

    files: tuple[str, ...] = ()
    ignore: bool | None = None
    exact: bool | None = None
    threshold: float | None = None
    features: dict[str, float | None] = field(default_factory=dict)
    role: Role | None = None
    fields: dict[str, float | None] = field(default_factory=dict)
    key: tuple[str, ...] = ()
    regions: tuple[Region, ...] = ()

    def matches(self, name: str) -> bool:
        """A pattern may start at any folder of the path, and stands also for all that is below what it names."""
        path = f"/{name.lower()}/"
        patterns = (pattern.lower().removeprefix("./").strip("/").replace("**/", "*") for pattern in self.files)
        return not self.files or any(fnmatchcase(path, f"*/{pattern}/*") for pattern in patterns)


@dataclass(frozen=True)
class Limits:
    """The rules that apply to one file, taken together.

    `ignore` is None when they do not say. With `exact`, no less than the same records is acceptable.
    """

    threshold: float
    ignore: bool | None = None
    exact: bool = False
    features: tuple[tuple[str, float | None], ...] = ()
    role: Role | None = None
    fields: tuple[tuple[str, float | None], ...] = ()
    key: tuple[str, ...] = ()
    regions: tuple[Region, ...] = ()

    @property
    def all_fields(self) -> tuple[tuple[str, float | None], ...]:
        """`fields`, after the features that stand for a whole column or for everything."""
        columns = ((_WHOLE_COLUMN.fullmatch(name), limit) for name, limit in self.features)
        return (*((found[1] or found[2], limit) for found, limit in columns if found), *self.fields)

    def tolerances(self, scratch: Path | None = None) -> contract.Tolerances:
        """What the comparer of a shape needs. The regions are written to the folder `scratch`, or else left out."""
        bed = write_bed(self.regions, scratch / "regions.bed") if self.regions and scratch else None
        return contract.Tolerances(self.threshold, self.all_fields, self.key, bed)

    def of(self, feature: str, *, graded: bool = True) -> float | None:
        """The threshold of a feature, or None if it is not graded. `graded` holds unless a rule names the feature."""
        for pattern, threshold in reversed(self.features):
            if _is_feature(feature, pattern):
                return threshold
        return self.threshold if graded else None


@dataclass(frozen=True)
class Policy:
    """The options of a comparison. Of two rules that say something of a file, the later one holds."""

    threshold: float = DEFAULT_THRESHOLD
    all_outputs: bool = False
    published_rule: bool = False
    pair_renamed: bool = False
    fail_under: int | None = None
    rules: tuple[Rule, ...] = ()
    # Whether to look at metadata only, and open no file of a crate.
    quick: bool = False

    def __post_init__(self) -> None:
        parse_threshold(self.threshold, "the threshold")

    def overridden(self, **options: Any) -> "Policy":
        """This policy with other options. One that is None or False was not given."""
        given = {name: value for name, value in options.items() if value is not None and value is not False}
        return replace(self, **given)

    def limits(self, name: str) -> Limits:
        """What holds for one file."""
        limits = Limits(self.threshold)
        for rule in self.rules:
            if rule.matches(name):
                said = {key: getattr(rule, key) for key in ("threshold", "ignore", "exact", "role")}
                limits = replace(
                    limits,
                    **{key: value for key, value in said.items() if value is not None},
                    features=(*limits.features, *rule.features.items()),
                    fields=(*limits.fields, *rule.fields.items()),
                    key=rule.key or limits.key,
                    regions=limits.regions + rule.regions,
                )
        return limits


def load_policy(path: str | os.PathLike[str]) -> Policy:
    """The policy in a YAML or JSON file. A BED file that it names is looked for from the policy's folder."""

    def read(name: str) -> bytes:
        if not (bed := Path(path).parent / name).is_file():
            raise InputError(f"{os.fspath(path)}: regions: there is no file {bed}")
        with bed.open("rb") as stream:
            return stream.read(MAX_BED_BYTES + 1)

    return parse_policy(read_document(Path(path)), os.fspath(path), read)


def self_contained(document: dict[str, Any], source: str, read: ReadFile) -> dict[str, Any]:
    """A policy's document, checked, with the regions themselves in place of each BED file's name."""

    def inlined(mapping: Any) -> Any:
        if not isinstance(mapping, dict):
            return mapping
        return {key: convert(str(key).strip().lower(), value) for key, value in mapping.items()}

    def convert(key: str, value: Any) -> Any:
        if key == "regions" and isinstance(value, str):
            return regions_as_list(parse_regions(value, f"{source}: regions", read))
        return list(map(inlined, value)) if key == "rules" and isinstance(value, list) else value

    whole: dict[str, Any] = inlined(document)
    parse_policy(whole, source)
    return whole


def parse_policy(document: Any, source: str, read: ReadFile | None = None) -> Policy:
    """The policy in parsed data. Nothing unknown is passed over, since a slip would silently loosen a check.

    Without `read`, it may name no file.
    """
    keys = "version", "threshold", "fail_under", "regions", "rules", *_SWITCHES
    given = _mapping({} if document is None else document, source, *keys)
    if given.get("version", _FORMAT_VERSION) not in (_FORMAT_VERSION, str(_FORMAT_VERSION)):
        raise InputError(f"{source}: version must be {_FORMAT_VERSION}; a later one needs a later sapporo-ext")
    if not isinstance(rules := given.get("rules", []), list):
        raise InputError(f"{source}: rules must be a list, each item starting with `- `")
    level = given.get("fail_under")
    if level is not None and str(level).strip() not in ("0", "1", "2", "3"):
        raise InputError(f"{source}: fail_under must be a level from 0 to 3, not {level!r}")
    switches = {name: _switch(given.get(key, False), f"{source}: {key}") for key, name in _SWITCHES.items()}
    everywhere = [_rule({"regions": given["regions"]}, source, read)] if "regions" in given else []
    return Policy(
        threshold=parse_threshold(given.get("threshold", DEFAULT_THRESHOLD), f"{source}: threshold"),
        fail_under=None if level is None else int(level),
        rules=(*(_rule(rule, f"{source}, rule {number}", read) for number, rule in enumerate(rules, 1)), *everywhere),
        **switches,
    )


def _rule(value: Any, place: str, read: ReadFile | None) -> Rule:
    given = _mapping(value, place, "files", *_RULE_KEYS)
    files = _names(given, "files", f'{place}: files must be a pattern such as "*.vcf.gz", or a list of them')
    if not given.keys() - {"files"}:
        raise InputError(f"{place}: it needs one of {', '.join(_RULE_KEYS)}")
    if (role := str(given.get("role", Role.RESULT)).strip().lower()) not in tuple(Role):
        raise InputError(f"{place}: role must be one of {', '.join(Role)}, not {given['role']!r}")
    return Rule(
        files=files,
        ignore=_switch(given["ignore"], f"{place}: ignore") if "ignore" in given else None,
        exact=_switch(given["exact"], f"{place}: exact") if "exact" in given else None,
        threshold=parse_threshold(given["threshold"], f"{place}: threshold") if "threshold" in given else None,
        features={_feature(name, place): limit for name, limit in _thresholds(given, "features", place).items()},
        role=Role(role) if "role" in given else None,
        fields=_thresholds(given, "fields", place) | _thresholds(given, "columns", place),
        key=_names(given, "key", f"{place}: key must be the name of a column, or a list of them"),
        regions=parse_regions(given["regions"], f"{place}: regions", read) if "regions" in given else (),
    )


def _names(given: dict[str, Any], key: str, fault: str) -> tuple[str, ...]:
    names = value if isinstance(value := given.get(key, []), list) else [value]
    if (key in given and not names) or not all(isinstance(one, str) and one.strip() for one in names):
        raise InputError(fault)
    return tuple(name.strip() for name in names)


def _thresholds(given: dict[str, Any], key: str, place: str) -> dict[str, float | None]:
    if not isinstance(named := given.get(key, {}), dict):
        raise InputError(f"{place}: {key} must map each {key[:-1]} to a threshold or to `ignore`")
    return {
        str(name).strip(): None
        if str(limit).strip().lower() == "ignore"
        else parse_threshold(limit, f"{place}: {name}")
        for name, limit in named.items()
    }


def _mapping(value: Any, place: str, *known: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{place}: expected a mapping with some of the keys {', '.join(known)}")
    given = {key.strip().lower().replace("-", "_"): item for key, item in value.items()}
    if unknown := [key for key in given if key not in known]:
        raise InputError(*(f"{place}: no such key {key!r}{_hint(key, known)}" for key in unknown))
    if empty := [key for key, item in given.items() if item is None and key != "rules"]:
        raise InputError(*(f"{place}: {key} has no value" for key in empty))
    return {key: item for key, item in given.items() if item is not None}


def _feature(pattern: str, place: str) -> str:
    if pattern.lower().startswith(_FAMILIES) or any(_is_feature(name, pattern) for name in _FEATURES):
        return pattern
    near = difflib.get_close_matches(pattern, _FEATURES, n=1)
    hint = f"did you mean {near[0]}?" if near else "`sapporo-ext stats --json` shows those of a file"
    raise InputError(f"{place}: no such feature {pattern!r}; {hint}")


def _is_feature(name: str, pattern: str) -> bool:
    name, pattern = name.lower(), pattern.lower()
    return name == pattern or fnmatchcase(name, pattern)


def _hint(key: str, known: tuple[str, ...]) -> str:
    near = difflib.get_close_matches(key, known, n=1)
    return f"; did you mean {near[0]}?" if near else f"; there are {', '.join(known)}"


def _switch(value: Any, place: str) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "on", "false", "no", "off"):
        raise InputError(f"{place} must be true or false, not {value!r}")
    return word in ("true", "yes", "on")


def parse_threshold(value: Any, place: str) -> float:
    """A share from 0 to 1, written as a number or as a percentage."""
    found = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(%?)", str(value).strip().lower())
    if not found or (share := float(found[1]) / (100 if found[2] else 1)) > 1:
        raise InputError(f"{place} must be from 0 to 1, such as 0.05 or 5%, not {value!r}")
    return share
