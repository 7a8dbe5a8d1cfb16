version 1.0

# The steps use the samtools and bcftools inside pysam, so nothing else has to be installed.
workflow variants {
  meta {
    description: "Sorts aligned reads, marks duplicates, calls variants and filters them, for each sample."
  }

  parameter_meta {
    reference: "The reference, as FASTA."
    reads: "One SAM or BAM file of read pairs for each sample, with mates next to each other."
    min_quality: "The lowest QUAL of a variant that is kept."
  }

  input {
    File reference
    Array[File] reads
    Int min_quality = 30
  }

  scatter (sample_reads in reads) {
    String sample = sub(basename(sample_reads), "\\.[^.]*$", "")
    call sort_reads { input: sample = sample, reads = sample_reads }
    call mark_duplicates { input: sample = sample, sorted = sort_reads.sorted }
    call call_variants { input: sample = sample, reference = reference, marked = mark_duplicates.marked }
    call filter_variants { input: sample = sample, min_quality = min_quality, calls = call_variants.calls }
  }

  output {
    Array[File] alignments = mark_duplicates.marked
    Array[File] variants = filter_variants.filtered
  }
}

task sort_reads {
  input {
    String sample
    File reads
  }
  command <<<
    python3 - "~{reads}" "~{sample}.sorted.bam" <<'PYTHON'
    import sys, pysam
    reads, target = sys.argv[1:]
    pysam.fixmate("-m", "--no-PG", reads, "mates.bam")
    pysam.sort("--no-PG", "-o", target, "mates.bam")
    PYTHON
  >>>
  output {
    File sorted = "~{sample}.sorted.bam"
  }
}

task mark_duplicates {
  input {
    String sample
    File sorted
  }
  command <<<
    python3 -c 'import sys, pysam; pysam.markdup("--no-PG", *sys.argv[1:])' "~{sorted}" "~{sample}.bam"
  >>>
  output {
    File marked = "~{sample}.bam"
  }
}

task call_variants {
  input {
    String sample
    File marked
    File reference
  }
  command <<<
    python3 - "~{marked}" "~{reference}" "~{sample}.calls.vcf" <<'PYTHON'
    import os, sys
    from pysam import bcftools
    marked, reference, target = sys.argv[1:]
    os.symlink(reference, "reference.fa")  # Its index is then written here.
    bcftools.mpileup("--no-version", "-f", "reference.fa", "-Ou", "-o", "pileup.bcf", marked, catch_stdout=False)
    bcftools.call("--no-version", "-mv", "-o", target, "pileup.bcf", catch_stdout=False)
    PYTHON
  >>>
  output {
    File calls = "~{sample}.calls.vcf"
  }
}

task filter_variants {
  input {
    String sample
    File calls
    Int min_quality
  }
  command <<<
    python3 - "~{calls}" "~{sample}.vcf" <<'PYTHON'
    import sys
    from pysam import bcftools
    calls, target = sys.argv[1:]
    bcftools.view("--no-version", "-i", "QUAL>=~{min_quality}", "-o", target, calls, catch_stdout=False)
    PYTHON
  >>>
  output {
    File filtered = "~{sample}.vcf"
  }
}
