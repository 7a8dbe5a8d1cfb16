"""What the name of a column says about its cells."""

import re

from sapporo_ext.features.identifiers import label_words


class _Names:
    """A test of whether the words of a name match a pattern."""

    def __init__(self, pattern: str) -> None:
        self._pattern = re.compile(pattern)

    def __call__(self, name: str) -> bool:
        return bool(self._pattern.search(label_words(name)))


is_identifier = _Names(
    r"^$|^index( level 0)?$|\b(id|[fi]id|rsid|geneid|taxid|accession|barcode)$|^(q|s)seqid$"
    r"|^(gene|transcript|sample|cell|feature|protein|probe|peak|taxon|otu|asv|snp|variant|marker|target|name|symbol"
    r"|hugo symbol|metric|key|contig|species|term|pathway)s?( name| symbol)?$"
)
# Rows of which a table has many, so that no single one is its result.
is_feature = _Names(
    r"\b(gene|geneid|transcript|tx|feature|protein|probe|peak|taxon|otu|asv|snp|rsid|variant|marker|target|symbol"
    r"|contig|term|pathway|cell|read|pos|position|start|bp)s?\b|^id$"
)
is_metric = _Names(r"^(metric|statistic|stat|measure|parameter)s?( name)?$")
is_sample = _Names(r"\b(sample|library|patient|donor|subject)( id| name| barcode)?$")
is_place = _Names(
    r"^(chr|chrom|chromosome|seqnames?|ref|alt|strand|a [12]|bp|genpos)( [12ab])?$|\ballele( [12])?$"
    r"|\b(pos|position|coord|coordinate|summit|tss|breakpoint)( [12ab])?$|^(\w+ )?[qst]?(start|end|stop)( [12ab])?$"
)
is_cluster = _Names(r"\b(clusters?|leiden|louvain|kmeans|snn res)\b(?!.*\b(size|count|reads|density|pf|score))")
is_category = _Names(r"^(genotype|gt|sex|phenotype|pheno|year|batch|group|class|label|state|status|code)$")
is_p_value = _Names(r"\b(p|[pqe] ?val(ue)?s?|padj(ust)?|fdr|fwer|bonf(erroni)?|holm)\b|^(q|pr [tzf]|emp [12])$")
is_log_p_value = _Names(r"\b(m|neg|minus)?log( 10)? ?(p|[pq] ?val(ue)?|padj|fdr)\b|^lp$")
is_abundance = _Names(r"\b(counts?|reads|umis?|abundance|expression|base ?mean|depth|coverage|intensity)\b")
# What a quantifier estimates, which moves from run to run in a table of any length.
is_estimate = _Names(r"\b(tpm|[fr]pkm|cpm|num reads|est counts|expected count)\b")
is_component = _Names(r"^(pc|dim|mds|ev) \d+$")
is_provenance = _Names(
    r"^(call|cmd|command|command line|hostname|(?!.*(genome|assembly|ref|build)).*\bversion)( \d+)?$"
)
