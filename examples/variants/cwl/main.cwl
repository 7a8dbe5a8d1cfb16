cwlVersion: v1.2
class: Workflow
label: Small variants
doc: Sorts aligned reads, marks duplicates, calls variants and filters them, for each sample.

requirements:
  ScatterFeatureRequirement: {}

# The steps use the samtools and bcftools inside pysam, so nothing else has to be installed.
hints:
  SoftwareRequirement:
    packages:
      pysam: {}

inputs:
  reference:
    type: File
    doc: The reference, as FASTA.
  reads:
    type: File[]
    doc: One SAM or BAM file of read pairs for each sample, with mates next to each other.
  min_quality:
    type: int
    default: 30
    doc: The lowest QUAL of a variant that is kept.

outputs:
  alignments:
    type: File[]
    doc: Sorted reads with duplicates marked.
    outputSource: mark_duplicates/marked
  variants:
    type: File[]
    doc: The variants that passed the filter.
    outputSource: filter_variants/filtered

steps:
  sort_reads:
    in: {reads: reads}
    scatter: reads
    out: [sorted]
    run:
      class: CommandLineTool
      inputs:
        reads: File
      outputs:
        sorted: {type: File, outputBinding: {glob: "*.sorted.bam"}}
      baseCommand: [python3, -c]
      arguments:
        - |
          import sys, pysam
          reads, target = sys.argv[1:]
          pysam.fixmate("-m", "--no-PG", reads, "mates.bam")
          pysam.sort("--no-PG", "-o", target, "mates.bam")
        - $(inputs.reads.path)
        - $(inputs.reads.nameroot).sorted.bam

  mark_duplicates:
    in: {sorted: sort_reads/sorted}
    scatter: sorted
    out: [marked]
    run:
      class: CommandLineTool
      inputs:
        sorted: File
      outputs:
        marked: {type: File, outputBinding: {glob: "*.bam"}}
      baseCommand: [python3, -c]
      arguments:
        - |
          import os, sys, pysam
          sample = os.path.basename(sys.argv[1]).removesuffix(".sorted.bam")
          pysam.markdup("--no-PG", sys.argv[1], sample + ".bam")
        - $(inputs.sorted.path)

  call_variants:
    in: {marked: mark_duplicates/marked, reference: reference}
    scatter: marked
    out: [calls]
    run:
      class: CommandLineTool
      inputs:
        marked: File
        reference: File
      outputs:
        calls: {type: File, outputBinding: {glob: "*.calls.vcf"}}
      baseCommand: [python3, -c]
      arguments:
        - |
          import os, sys
          from pysam import bcftools
          marked, reference, target = sys.argv[1:]
          os.symlink(reference, "reference.fa")  # Its index is then written here.
          bcftools.mpileup("--no-version", "-f", "reference.fa", "-Ou", "-o", "pileup.bcf", marked, catch_stdout=False)
          bcftools.call("--no-version", "-mv", "-o", target, "pileup.bcf", catch_stdout=False)
        - $(inputs.marked.path)
        - $(inputs.reference.path)
        - $(inputs.marked.nameroot).calls.vcf

  filter_variants:
    in: {calls: call_variants/calls, min_quality: min_quality}
    scatter: calls
    out: [filtered]
    run:
      class: CommandLineTool
      inputs:
        calls: File
        min_quality: int
      outputs:
        filtered: {type: File, outputBinding: {glob: "*.vcf"}}
      baseCommand: [python3, -c]
      arguments:
        - |
          import os, sys
          from pysam import bcftools
          calls, min_quality = sys.argv[1:]
          target = os.path.basename(calls).removesuffix(".calls.vcf") + ".vcf"
          bcftools.view("--no-version", "-i", "QUAL>=" + min_quality, "-o", target, calls, catch_stdout=False)
        - $(inputs.calls.path)
        - $(inputs.min_quality)
