"""Which numbers name something. Two of those are equal or not: sequence type 132 is not within 1% of type 131."""

import re
from functools import lru_cache

# Patterns for the word before a single number, in a text or as the end of its key.
NAMING = (
    "position|pos|start|end|breakpoint|chr|chrom|id|(?:tax|gene|allele)id|entrez|rs|st|mlst|type|allele|sample|cluster"
    "|seed|year"
)
# These go before names that may have a dot or a slash, as in lineage 4.8 and genotype 17/39.
NAMING_COMPOUNDS = "(?:sub)?(?:lineage|clade)|subtype|serotype|genotype|haplotype|haplogroup"

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
_is_counting = re.compile(r"\b(?:n|num|number of|per|counts?|total|mean|median|avg|reads|pct|percent)\b").search
_is_naming = re.compile(rf"\b(?:{NAMING}|{NAMING_COMPOUNDS})s?$").search
_is_compound = re.compile(NAMING_COMPOUNDS).fullmatch
# A column may be named for a sample, such as `wild_type`, so fewer words will do here.
_is_code = re.compile(r"\b(?:id|(?:tax|gene|allele)id|entrez)$|^(?:rs|st|mlst|sequence type)$").search


@lru_cache(maxsize=4096)
def label_words(label: str) -> str:
    """`adj.P.Val` as `adj p val`."""
    return " ".join(_WORD.findall(label[-200:])).lower()


def is_name(key: str, *, whole: bool) -> bool:
    """Whether the single number of a key is a name. `whole` says that it has no fraction."""
    words = label_words(key)
    return bool(_is_naming(words) and not _is_counting(words) if whole else _is_compound(words))


def holds_codes(field: str, *, whole: bool = True) -> bool:
    """Whether the numbers of a column, or of a field such as `INFO/RS`, are names."""
    words = label_words(field.rpartition("/")[2])
    # A genotype with a fraction is a dosage.
    return bool((whole and _is_code(words)) or (_is_compound(words) and words != "genotype"))
