"""The fields of alignments: their names in policies, and the rules that files and fingerprints are both weighed by."""

from collections.abc import Collection

from sapporo_ext.features.readers.alignment_columns import BLOCK_LENGTH, IDENTITY, is_known_finding, is_score

# What a change in each finding is called, after "3 of 2,000 alignments".
FINDINGS = {
    "sample": "are given to another sample",
    "POS": "map elsewhere",
    "SEQ": "have other bases",
    "FLAG": "have other flags",
    "duplicate": "are marked otherwise as duplicates",
    "mate": "have their mate elsewhere",
}
SCORES = ("MAPQ", "QUAL")
# The findings that follow from where a read is put. They weigh less for a read that fits elsewhere as well.
BY_PLACE = ("POS", "SEQ", "FLAG", "mate", "CIGAR")
AMBIGUOUS_WEIGHT = 0.25
# A tag is weighed among the records that have it, but among no fewer than this share of all.
RARE_TAG = 0.1
NO_BASES = "the bases and qualities of a CRAM file cannot be compared without its reference, which is never fetched"
NOT_IN_PAF = "PAF holds no bases, flags or mates to compare with those of the other file"


def name_of(label: str) -> str:
    """The field of a tag, such as `AS` for `AS:i`; any other field has its own name."""
    return {IDENTITY: "identity", BLOCK_LENGTH: "block length"}.get(label, label[:2] if is_tag(label) else label)


def is_tag(label: str) -> bool:
    return label[2:3] == ":"


def tag_decides(label: str, on_both_sides: bool) -> bool:
    return is_known_finding(label) or (on_both_sides and not is_score(label))


def on_one_scale(label: str, ours: Collection[str], theirs: Collection[str]) -> bool:
    """Whether a score means the same in two files with these tags. Aligners are told apart by their score tags."""
    # Tags that an aligner writes for some reads only, or that later tools add, tell nothing.
    telling = {"XS:i", "X0:i", "XN:i", "nM:i", "s1:i", "de:f"}
    return not is_tag(label) or not (set(ours) ^ set(theirs)) & telling


def of_sample(name: str) -> str:
    return f" of {name}" if name else ""
