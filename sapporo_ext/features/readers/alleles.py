"""What the alleles of a site and the genotype of a sample add to the counts of a VCF file."""

from functools import lru_cache
from itertools import takewhile
from operator import eq

_BASE_ORDER = {base: index for index, base in enumerate(b"ACGT")}


@lru_cache(1024)
def unphased(call: bytes) -> bytes:
    """A genotype with its alleles in order. Raises `ValueError` for what is none."""
    alleles = (call or b".").replace(b"|", b"/").removeprefix(b"/").split(b"/")
    numbers = sorted(int(allele) for allele in alleles if allele != b".")
    return (
        b"/".join([b"."] * (len(alleles) - len(numbers)) + [b"%d" % number for number in numbers]) if numbers else b"."
    )


@lru_cache(1024)
def call_counts(call: bytes) -> tuple[str, ...]:
    """The sums that a genotype adds one to, each as often as it does."""
    alleles = call.split(b"/")
    called = [allele for allele in alleles if allele != b"."]
    names = ["alleles"] * len(called) + ["alternatives"] * (len(called) - called.count(b"0"))
    if called == alleles:
        names.append("genotypeCount")
        if len(called) > 1:
            names.append("hetCount" if len(set(called)) > 1 else "homRefCount" if called[0] == b"0" else "homAltCount")
    return tuple(names)


@lru_cache(1024)
def site_counts(ref: bytes, alts: bytes) -> tuple[str, ...]:
    """The sums that a record with these alleles adds one to, as `bcftools stats` counts them."""
    changes = [(alt.upper(), _change(ref, alt)) for alt in alts.split(b",")]
    ref = ref.upper()
    names = list({kind for _, kind in changes if kind}) + ["multiallelicCount"] * (len(changes) > 1)
    for alt, kind in changes:
        # bcftools looks at the first base only, so a substitution behind a shared first base is neither.
        if kind == "snpsCount" and ref[0] != alt[0] and ref[0] in _BASE_ORDER and alt[0] in _BASE_ORDER:
            transition = abs(_BASE_ORDER[ref[0]] - _BASE_ORDER[alt[0]]) == 2
            names.append("transitionCount" if transition else "transversionCount")
    return tuple(names)


def _change(ref: bytes, alt: bytes) -> str | None:
    """The count that one alternative allele belongs to, judged by what is left when the shared ends are trimmed."""
    if not ref or alt in (b"", b".", b"*", b"X", ref) or alt.startswith(b"<") or b"[" in alt or b"]" in alt:
        return None
    # Between single letters, and only there, bcftools takes a change of case for a change of base.
    if len(ref) == len(alt) == 1:
        return "snpsCount"
    ref, alt = ref.upper(), alt.upper()
    shared = shared_start(ref, alt)
    ref, alt = ref[shared:], alt[shared:]
    shared = shared_start(ref[::-1], alt[::-1])
    removed, added = len(ref) - shared, len(alt) - shared
    if not removed or not added:
        return "indelsCount"
    if removed == added:
        return "snpsCount" if added == 1 else "mnpsCount"
    return None


def shared_start(a: bytes, b: bytes) -> int:
    """The length of the start that two alleles share."""
    return sum(takewhile(bool, map(eq, a, b)))
