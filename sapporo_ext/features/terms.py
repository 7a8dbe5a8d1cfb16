"""Each key of `FileFacts.stats`: its label, its meaning, and how a difference in it is graded.

Most keys are fixed terms. Two families carry a name from the file: `type:<type>` counts the features of a
type, and `column:<name>:<summary>` sums up a numeric column.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Term:
    """A feature. A difference in it is divided by the largest of its expected size, `floor`, and feature `scale`.

    So a count is graded against itself, a rare kind of record against all records, a rate in points, and a mean
    near zero against the spread. A term that is not `graded`, such as an extreme that one record sets, is only shown.
    One with `same` says something only when the two files agree on that other feature.
    """

    name: str
    label: str
    meaning: str
    scale: str | None = None
    floor: float = 0.0
    graded: bool = True
    same: str | None = None


# Below this, a measured value is rounding error around zero.
_NOISE = 1e-9
PATTERNS = tuple(f"valuePattern{number}" for number in range(1, 5))


def _rate(name: str, label: str, meaning: str) -> Term:
    return Term(name, label, meaning, floor=1.0)


def _reads(name: str, label: str, meaning: str) -> Term:
    return Term(name, label, meaning, scale="totalReads")


def _variants(name: str, label: str, meaning: str) -> Term:
    return Term(name, label, meaning, scale="variantCount")


def _shown(name: str, label: str, meaning: str) -> Term:
    return Term(name, label, meaning, graded=False)


_FIXED = (
    Term("totalReads", "Reads", "Alignment records that passed quality control."),
    Term("mappedReads", "Mapped reads", "Of those, the mapped ones."),
    _reads("unmappedReads", "Unmapped reads", "Of those, the unmapped ones."),
    Term("duplicateReads", "Duplicate reads", "Of those, the ones marked as duplicates."),
    _rate("mappedRate", "Mapped rate", "Mapped reads over all reads; 0 for no reads."),
    _rate("unmappedRate", "Unmapped rate", "Unmapped reads over all reads; 0 for no reads."),
    _rate("duplicateRate", "Duplicate rate", "Duplicate reads over all reads; 0 for no reads."),
    _reads("primaryReads", "Primary reads", "Records that are neither secondary nor supplementary."),
    _reads("secondaryReads", "Secondary alignments", "Records marked as secondary."),
    _reads("supplementaryReads", "Supplementary alignments", "Records marked as supplementary and not secondary."),
    _reads("primaryMappedReads", "Primary mapped reads", "Primary records that are mapped."),
    _reads("primaryDuplicateReads", "Primary duplicates", "Primary records that are marked as duplicates."),
    _reads("pairedReads", "Paired reads", "Primary records that were paired in sequencing."),
    _reads("firstReads", "First reads", "Paired reads that are read 1."),
    _reads("secondReads", "Second reads", "Paired reads that are read 2."),
    _reads("properlyPairedReads", "Properly paired reads", "Paired reads that are mapped in a proper pair."),
    _rate("properlyPairedRate", "Properly paired rate", "Properly paired reads over paired reads."),
    _reads("bothMappedReads", "Reads mapped with their mate", "Paired reads that are mapped, as is the mate."),
    _reads("singletonReads", "Singletons", "Paired reads that are mapped while the mate is not."),
    _rate("singletonRate", "Singleton rate", "Singletons over paired reads."),
    _reads("mateElsewhereReads", "Mate on another sequence", "Reads whose mate maps to another reference sequence."),
    _reads("mateElsewhereQ5Reads", "Mate on another sequence, MAPQ 5", "Of those, the ones with MAPQ 5 or more."),
    _reads("qcFailedReads", "QC-failed reads", "Records that failed quality control; no other count holds them."),
    Term("meanMappingQuality", "Mean mapping quality", "Mean MAPQ of the mapped reads, as written.", floor=1.0),
    Term("variantCount", "Variants", "Variant records."),
    Term("snpsCount", "SNPs", "Records with a single-base substitution among their alleles."),
    Term("indelsCount", "Indels", "Records with an insertion or a deletion among their alleles."),
    _variants("mnpsCount", "MNPs", "Records with a substitution of several bases among their alleles."),
    _variants("multiallelicCount", "Multi-allelic sites", "Records with more than one alternative allele."),
    _variants("passCount", "Passing records", "Records whose FILTER is `PASS` or `.`."),
    Term("sampleCount", "Samples", "Sample columns."),
    _variants("transitionCount", "Transitions", "Alternative alleles that are transitions."),
    _variants("transversionCount", "Transversions", "Alternative alleles that are transversions."),
    _shown("tsTvRatio", "Ts/Tv", "Transitions over transversions; 0 for no transversions."),
    Term("genotypeCount", "Called genotypes", "Genotypes with no missing allele, over all samples."),
    Term("hetCount", "Heterozygous calls", "Called genotypes with different alleles.", "genotypeCount"),
    Term("homAltCount", "Homozygous alternative calls", "Two or more of one alternative allele.", "genotypeCount"),
    Term("homRefCount", "Homozygous reference calls", "Two or more of the reference allele.", "genotypeCount"),
    Term(
        "meanAlleleFrequency",
        "Mean allele frequency",
        "Mean of the INFO/AF values; in a file with none, the share of called alleles that are alternative.",
        floor=0.01,
    ),
    Term("readCount", "Reads", "Reads in a FASTQ file."),
    Term("sequenceCount", "Sequences", "Sequences in a FASTA file."),
    Term("baseCount", "Bases", "Letters in all sequences."),
    _shown("minLength", "Shortest", "Length of the shortest sequence."),
    Term("meanLength", "Mean length", "Bases over sequences."),
    _shown("maxLength", "Longest", "Length of the longest sequence."),
    Term("n50", "N50", "Half of the bases are in sequences of this length or more."),
    _rate("gcRate", "GC content", "G and C over all bases."),
    Term("nCount", "N bases", "Bases that are N.", "baseCount"),
    Term("meanQuality", "Mean base quality", "Arithmetic mean of the Phred+33 scores of all bases.", floor=1.0),
    _rate("q20Rate", "Q20", "Bases of quality 20 or more, over all bases."),
    _rate("q30Rate", "Q30", "Bases of quality 30 or more, over all bases."),
    Term("featureCount", "Features", "Intervals or annotated features."),
    Term("basesCovered", "Bases covered", "Positions that a feature covers, each counted once, or that have a value."),
    Term("intervalCount", "Intervals", "Intervals of a signal track."),
    Term("meanValue", "Mean value", "Mean of the signal over the bases covered.", "meanAbsoluteValue", _NOISE),
    Term("meanAbsoluteValue", "Mean absolute value", "The same mean, with signs dropped.", floor=_NOISE),
    _shown("minValue", "Minimum", "Lowest value of the signal."),
    _shown("maxValue", "Maximum", "Highest value of the signal."),
    *(
        Term(
            name,
            f"Value pattern {name[-1]}",
            "A random projection of the values, which moves when they change places.",
            floor=2.0,
            same="intervalCount",
        )
        for name in PATTERNS
    ),
    Term("rowCount", "Rows", "Rows of a table, without its header, comments and blank lines."),
    Term("columnCount", "Columns", "Cells in the widest row."),
)
TERMS = {term.name: term for term in _FIXED}

_SUMMARIES = {
    "count": Term("count", "values", "Finite numbers in the column."),
    "mean": Term("mean", "mean", "Mean of the column.", "meanAbsolute", _NOISE),
    "meanAbsolute": Term("meanAbsolute", "mean absolute value", "Mean of the column, signs dropped.", floor=_NOISE),
    "min": _shown("min", "minimum", "Lowest number in the column."),
    "max": _shown("max", "maximum", "Highest number in the column."),
}


def type_key(feature_type: str) -> str:
    """The key of the count of one type of feature."""
    return f"type:{feature_type}"


def column_key(column: str, summary: str) -> str:
    """The key of one summary of a numeric column."""
    return f"column:{column}:{summary}"


def describe(key: str) -> Term:
    """The term of any key. One that is not known here is graded like a count."""
    if key in TERMS:
        return TERMS[key]
    family, _, rest = key.partition(":")
    if family == "type":
        return Term(key, f"Features of type {rest}", "Features of one type.", "featureCount")
    column, _, summary = rest.rpartition(":")
    if family == "column" and (term := _SUMMARIES.get(summary)):
        scale = term.scale and column_key(column, term.scale)
        return replace(term, name=key, label=f"{column}: {term.label}", scale=scale)
    return Term(key, key, "")


def difference(key: str, expected: Mapping[str, float], actual: Mapping[str, float]) -> float:
    """How far two files are apart in a feature, to hold against a threshold. A feature that is absent counts as 0."""
    term = describe(key)
    gap = abs(expected.get(key, 0) - actual.get(key, 0))
    size = max(abs(expected.get(key, 0)), term.floor, abs(expected.get(term.scale or key, 0)))
    if not gap or (term.same and expected.get(term.same) != actual.get(term.same)):
        return 0.0
    return gap / size if size else float("inf")
