"""Masks for what differs between any two runs: dates, times, durations, UUIDs and the folders of work paths.

So are the command line and the version that a tool writes into its output: they say how it was made, not what it is.

What could as well be a result is left alone: `20:40:40` may be a ratio and `30 min` a time point, so each is masked
only beside a word or a date that says what it is. Nothing is masked inside a name, such as `S_2024-01-05.bam`.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

from xxhash import xxh3_64_intdigest

FOLDERS, TIMES, DATES, DURATIONS, UUIDS = "work folders", "times", "dates", "durations", "UUIDs"
COMMANDS, VERSIONS = "command lines", "versions"
# A file with more dates or UUIDs than this is likely to be about them: a list of nanopore reads, or of visits.
MAX_INCIDENTAL = 20

_START, _END = r"(?<![\w./|:+-])", r"(?![\w/|-]|[.:]\w)"
_UUID = r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}"

_MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
_WEEKDAY = r"(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?,? +)?"
_YEAR, _MM, _DD = r"(?:19|20)\d\d", r"(?:0[1-9]|1[0-2])", r"(?:0[1-9]|[12]\d|3[01])"
_DAY = r"(?:[12]\d|3[01]|0?[1-9])"
_DATE = (
    rf"{_WEEKDAY}(?:{_YEAR}(?:-{_MM}-|/{_MM}/){_DD}|{_DD}/{_DD}/{_YEAR}|{_DD}(?:\.{_MM}\.|-{_MM}-){_YEAR}"
    rf"|{_DAY}[ -]{_MONTH},?[ -]{_YEAR}|{_MONTH} +{_DAY}(?:st|nd|rd|th)?,? {_YEAR}|{_YEAR}-{_MONTH}-{_DD})"
)
_MINUTE = r"(?:[01]?\d|2[0-3]):[0-5]\d"
_SECOND = r":[0-5]\d(?:[.,]\d+)?"
_ZONE = r"(?: ?[ap]m\b)?(?:z| ?(?-i:UTC|GMT|[A-Z]{1,3}[SDE]T)\b)?(?: ?[+-](?:0\d|1[0-4]):?[0-5]\d)?"
_CLOCK = rf"{_MINUTE}(?:{_SECOND})?{_ZONE}"
_STAMP = (
    rf"{_DATE}(?:[T_]|,? +(?:at |@ )?){_CLOCK}|{_WEEKDAY}{_MONTH}[ -]+{_DAY} {_CLOCK}(?: {_YEAR})?"
    rf"|{_YEAR}-{_MM}-{_DD}[T_]\d\d-\d\d-\d\d|{_YEAR}{_MM}{_DD}[T_-](?:[01]\d|2[0-3])[0-5]\d[0-5]\dz?"
)
_TIME_CUE = r"(?:\b(?:time|started|finished|completed|ended|generated|created)(?: at)?[ \t:=]+|\[(?=[\d:.,]+\]))"

_AMOUNT = r"\d+(?:\.\d+)?(?:e-?\d+)?"
_SECONDS = r"(?:(?:milli)?seconds?|m?secs?|ms|s)"
_SPAN = rf"(?:{_AMOUNT} ?(?:hours?|hrs?|h|minutes?|mins?|m|{_SECONDS})(?![a-z]),? ?){{1,4}}(?<![, ])"
_STOPWATCH = r"\d+:\d\d(?::\d\d)?(?:\.\d+)?"
_TIMER = (
    r"(?:elapsed(?:[ _-]?time)?|wall[ _-]?clock(?:[ _-]?time)?|time[ _-]?(?:elapsed|taken|used|spent)"
    r"|(?:run|running|wall|cpu|user|sys|system|real|exec|execution|processing|compute)[ _-]?time)"
    r"(?:[ _-](?:in[ _])?(?:s|ms|secs?|seconds|minutes))?"
)
_BETWEEN = r"(?: ?\([\w: ]{1,20}\))?(?: used| was)?[\"']?[ \t:=|]+[\"']?"
_DURATION_CUE = (
    r"(?:\b(?:took|total time|cpu|(?:finished|completed?|done|ran|processed|loaded)\b[^\n]{0,40}? (?:in|after))"
    r"|(?<![\w-])(?<!\w )(?:duration|time|real|user|sys))"
)

_IN_PATH = r"[^\s\"'`=,;:()<>\[\]{}|]"
_IN_NAME = r"[^\s\"'`=,;:()<>\[\]{}|/]"
_WORK_FOLDER = (
    rf"[0-9a-f]{{2}}/[0-9a-f]{{30}}|work/[0-9a-f]{{2}}/[0-9a-f]{{6,32}}|nxf\.\w{{10}}"  # Nextflow
    rf"|(?:stg|stage-){_UUID}|var/spool/cwl|(?<=/)tmp[a-z0-9_]{{8}}(?=/)"  # cwltool, and Python's temporary folders
    rf"|_miniwdl_inputs/\d+|\d{{8}}_\d{{6}}_\w+(?=/(?:call-|out/|work/))|inputs/-?\d{{6,}}(?=/)"  # miniwdl and Cromwell
    rf"|\.snakemake/(?:shadow|conda)/{_IN_NAME}+|(?<=/){_UUID}(?=/)|(?<=/)work(?=/)"  # Snakemake, and a run's folder
)
_TEMPORARY = rf"/(?:tmp|var/tmp|dev/shm|scratch|work)(?:/{_IN_NAME}+(?=/)|(?=/))"

_OF_DATA = (
    r"collect|birth|\bdob\b|sampling|sampled|sample[ _]date|onset|isolat|death|diagnos|admission|visit|surgery|infect"
    r"|mrca|(?:root|node|tip|estimated|inferred)[ _]date|divergence"
)
_is_of_data = re.compile(_OF_DATA.encode(), re.IGNORECASE).search


@dataclass
class _Rule:
    """`pattern` is slow, so it is tried only on lines with one of `hints`, which are found in lower-case text.

    A hint starts with a literal, which is found fast. What a pattern's first group matches is kept.
    """

    kind: str
    mask: bytes
    hints: Sequence[str]
    pattern: str

    @cached_property
    def searches(self) -> list[re.Pattern[bytes]]:
        return [re.compile(hint.encode()) for hint in self.hints]

    @cached_property
    def compiled(self) -> re.Pattern[bytes]:
        return re.compile(self.pattern.encode(), re.IGNORECASE | re.MULTILINE)


_RULES = (
    _Rule(
        COMMANDS,
        b"<command>",
        ["command", "cmd", r" --?[a-z]"],
        r"^([# ]*(?:the )?(?:command(?:[ _-]?line)?(?: was)?|cmd(?:line)?)(?: ?[:=]|\t)[ \t]*"
        r"|(?:[# ]*|call\t)(?=(?-i:[a-z/.][\w./+-]*)(?: [^\s:]++){0,2}? --?[a-z]\S*+(?: \S++)*? --?[a-z]))\S.*",
    ),
    _Rule(
        VERSIONS,
        b"<version>",
        ["version"],
        r"^([#| ]*(?!genome|assembly|ref|build)(?:[\w.-]+ )?version[ \t:=|]+)v?\d+\.\d[\w.+-]*",
    ),
    _Rule(
        FOLDERS,
        b"<work>",
        [r"/(?:tmp|work/|scratch/|dev/shm/|var/spool/|[0-9a-f]{6}|stg|stage-|nxf\.|shadow/|conda/|call-|out/|inputs/)"],
        rf"()(?<!{_IN_PATH})(?:(?!{_IN_PATH}*/work/[0-9a-f]{{2}}/[0-9a-f]{{6}})"
        rf"(?:{_TEMPORARY}(?!(?:{_IN_PATH}*/)?(?:{_WORK_FOLDER})(?!{_IN_NAME})))"
        rf"|(?:{_IN_PATH}*/)?(?:{_WORK_FOLDER})(?!{_IN_NAME}))",
    ),
    _Rule(UUIDS, b"<uuid>", [r"-[0-9a-f]{4}-[0-9a-f]{4}-"], rf"()(?<![\w./|-]){_UUID}{_END}"),
    _Rule(
        DURATIONS,
        b"<duration>",
        ["time", "elapsed", "clock", "took", "duration", "cpu", r" in \d", r" after \d", r"\t\d+m\d"],
        rf"(\b{_TIMER}{_BETWEEN}|{_DURATION_CUE}{_BETWEEN}(?={_SPAN}))(?:{_STOPWATCH}|{_SPAN}|{_AMOUNT}){_END}",
    ),
    _Rule(
        TIMES,
        b"<time>",
        [r":[0-5]\d(?<=\d:..)", r"-\d\d[t_]\d\d-", r"20\d{6}[t_-]\d{6}"],
        rf"({_START}(?={_STAMP})|{_TIME_CUE}(?={_MINUTE}{_SECOND})|^(?=\d\d:\d\d{_SECOND} +[a-z\[]))"
        rf"(?:{_STAMP}|{_CLOCK}){_END}",
    ),
    _Rule(
        DATES,
        b"<date>",
        [r"20(?<![\w.]..)\d\d\b", r"20(?<=\.\d\d\...)\d\d\b", r"date\W{1,4}20"],
        rf"({_START}(?={_DATE})|date[\"']?[ \t:=]+[\"']?)(?:{_DATE}|{_YEAR}{_MM}{_DD}){_END}",
    ),
)
_is_timer = re.compile(rf"(?:.*[\W_])?{_TIMER}(?: ?\(\w+\))?|duration[ _](?:s|secs?|seconds)", re.IGNORECASE).fullmatch
_is_clock = re.compile(r"time_?stamp|(?:start|end|finish|creation)[ _]?time|\w+ed_at", re.IGNORECASE).fullmatch
_is_epoch = re.compile(r"[12]\d{9}(?:\d{3})?(?:\.\d+)?").fullmatch
_may_be_incidental = re.compile(rb"^/|20\d\d\b|-[0-9a-f]{4}-").search
_may_vary = re.compile(rb"[\d/]| -").search


class Masks:
    """Masks the text of one file, piece by piece, and keeps the number and a sum of the hashes of what it hid."""

    def __init__(self) -> None:
        self.hidden: dict[str, list[int]] = {}

    def text(self, data: bytes) -> bytes:
        """Whole lines of UTF-8, masked."""
        lower = data.lower()
        for rule in _RULES:
            starts = {start for search in rule.searches if search.search(lower) for start in _lines(search, lower)}
            if starts:
                parts, done, hide = [], 0, partial(self._hide, rule)
                for start, end in sorted(starts):
                    parts += [data[done:start], rule.compiled.sub(hide, data[start:end])]
                    done = end
                data = b"".join([*parts, data[done:]])
                lower = data.lower()
        return data

    def value(self, label: str, value: str) -> str:
        """A cell or a value, masked. `label` is its column or key: `runtime` is a duration, `collection_date` data."""
        data = value.encode(errors="replace")
        if not _may_vary(data):
            return value
        if value[0].isdigit() and (masked := self.number(label, value)):
            return masked
        if value.replace(".", "", 1).isdigit() and not label.lower().endswith(("date", "version")):
            return value
        # The label's words go in front as a cue. Nothing in plain words is masked, so their length stays.
        cue = " ".join(re.findall("[A-Za-z]+", label)).encode() + b"\t"
        masked_text = self.text(cue + data)
        return masked_text[len(cue) :].decode(errors="replace") if masked_text != cue + data else value

    def number(self, label: str, value: float | str) -> str | None:
        """The mask of a number whose label says that it is a duration or a time; None for any other."""
        kind = _kind_of_label(label)
        if not kind or (kind == TIMES and not _is_epoch(str(value))):
            return None
        self._count(kind, str(value).encode(errors="replace"))
        return "<duration>" if kind == DURATIONS else "<time>"

    def _hide(self, rule: _Rule, found: re.Match[bytes]) -> bytes:
        start = found.end(1)
        if rule.kind in (DATES, TIMES) and _is_of_data(found.string, max(start - 40, 0), start):
            return found[0]
        self._count(rule.kind, found.string[start : found.end()])
        return found[1] + rule.mask

    def _count(self, kind: str, data: bytes) -> None:
        count, total = self.hidden.get(kind, (0, 0))
        self.hidden[kind] = [count + 1, (total + xxh3_64_intdigest(data)) % 2**32]


@lru_cache(1024)
def _kind_of_label(label: str) -> str | None:
    return DURATIONS if _is_timer(label) else TIMES if _is_clock(label) else None


def _lines(search: re.Pattern[bytes], text: bytes) -> list[tuple[int, int]]:
    """Where the lines that hold a match start and end."""
    spans, end = [], 0
    while found := search.search(text, end):
        end = text.find(b"\n", found.start()) + 1 or len(text)
        spans.append((text.rfind(b"\n", 0, found.start()) + 1, end))
    return spans


def mask(text: str, label: str = "") -> str:
    """One value, masked."""
    return Masks().value(label, text)


def mask_field(value: bytes, label: str = "") -> bytes:
    """The value of a field of a variant or an interval, masked. Annotations are passed over: they are many and long."""
    if b"|" in value or not _may_be_incidental(value):
        return value
    return mask(value.decode(errors="replace"), label).encode()


def differing_kinds(expected: Mapping[str, Sequence[int]], actual: Mapping[str, Sequence[int]]) -> tuple[str, ...]:
    """The kinds in which the `hidden` of two files differ, for `RecordDiff.masked`."""
    return tuple(rule.kind for rule in _RULES if list(expected.get(rule.kind, ())) != list(actual.get(rule.kind, ())))


def doubts(expected: Mapping[str, Sequence[int]], actual: Mapping[str, Sequence[int]]) -> tuple[str, ...]:
    """Why what was masked may be data after all, for `RecordDiff.unweighed`."""
    return tuple(
        f"the {kind} differ, and there are so many ({count:,}) that they may be data"
        for kind in differing_kinds(expected, actual)
        if kind in (DATES, UUIDS, COMMANDS, VERSIONS) and (count := expected.get(kind, [0])[0]) > MAX_INCIDENTAL
    )
