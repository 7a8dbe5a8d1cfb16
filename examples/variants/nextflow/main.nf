// Sorts aligned reads, marks duplicates, calls variants and filters them, for each sample.
// The steps use the samtools and bcftools inside pysam, so nothing else has to be installed.

params.reference = null
params.reads = []
params.min_quality = 30
params.outdir = 'results'

process sort_reads {
    tag "${sample}"

    input:
    tuple val(sample), path(reads)

    output:
    tuple val(sample), path("${sample}.sorted.bam")

    script:
    """
    #!/usr/bin/env python3
    import os, pysam
    pysam.fixmate("-m", "--no-PG", "${reads.name}", "mates.bam")
    pysam.sort("--no-PG", "-o", "${sample}.sorted.bam", "mates.bam")
    os.remove("mates.bam")
    """
}

process mark_duplicates {
    tag "${sample}"
    publishDir params.outdir

    input:
    tuple val(sample), path(sorted)

    output:
    tuple val(sample), path("${sample}.bam")

    script:
    """
    #!/usr/bin/env python3
    import pysam
    pysam.markdup("--no-PG", "${sorted.name}", "${sample}.bam")
    """
}

process call_variants {
    tag "${sample}"

    input:
    tuple val(sample), path(marked)
    path 'reference.fa'

    output:
    tuple val(sample), path("${sample}.calls.vcf")

    script:
    """
    #!/usr/bin/env python3
    import os
    from pysam import bcftools
    bcftools.mpileup("--no-version", "-f", "reference.fa", "-Ou", "-o", "pileup.bcf", "${marked.name}", catch_stdout=False)
    bcftools.call("--no-version", "-mv", "-o", "${sample}.calls.vcf", "pileup.bcf", catch_stdout=False)
    os.remove("pileup.bcf")
    os.remove("reference.fa.fai")
    """
}

process filter_variants {
    tag "${sample}"
    publishDir params.outdir

    input:
    tuple val(sample), path(calls)
    val min_quality

    output:
    path "${sample}.vcf"

    script:
    """
    #!/usr/bin/env python3
    from pysam import bcftools
    bcftools.view("--no-version", "-i", "QUAL>=${min_quality}", "-o", "${sample}.vcf", "${calls.name}", catch_stdout=False)
    """
}

workflow {
    reads = channel.fromPath(params.reads, checkIfExists: true).map { path -> tuple(path.baseName, path) }
    sort_reads(reads)
    mark_duplicates(sort_reads.out)
    call_variants(mark_duplicates.out, file(params.reference, checkIfExists: true))
    filter_variants(call_variants.out, params.min_quality as Integer)
}
