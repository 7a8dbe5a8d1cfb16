"""Which fields of a VCF record are scores that a caller gives its own work. All others are findings."""

GENOTYPE, PHASE, FILTER, END, DEPTHS = "FORMAT/GT", "FORMAT/phase", "FILTER", "INFO/END", "FORMAT/AD"
# Callers number their structural variants in order, so that one lost record renames all that follow.
SERIAL = "SV_ID"

_SCORES_BY_CALLER = {
    "the VCF specification": """QUAL DP GQ PL GL GP PP PQ HQ BQ MQ MQ0 SB NS AN ADF ADR MIN_DP CIGAR PS CNQ CNL CNP LPL
        CIPOS CIEND CILEN HOMLEN HOMSEQ MATEID EVENT IMPRECISE PRECISE""",
    "bcftools": """DP4 VDB SGB RPB MQB BQB MQSB RPBZ MQBZ BQBZ MQSBZ SCBZ NMBZ MQ0F ICB HOB INDEL IDV IMF I16 QS FQ PV4
        SP MinDP SCR AF1 AC1 DPR DV""",
    "GATK": """BaseQRankSum ClippingRankSum MQRankSum ReadPosRankSum LikelihoodRankSum ExcessHet FS InbreedingCoeff QD
        SOR MLEAC MLEAF RAW_MQ RAW_MQandDP RAW_GT_COUNT VQSLOD culprit HaplotypeScore Dels PID PGT RGQ QUALapprox
        VarDP CNN_1D CNN_2D TLOD NLOD NALOD GERMQ MBQ MFRL MMQ MPOS ECNT ROQ SEQQ STRANDQ STRQ CONTQ F1R2 F2R1 FAD
        AS_SB_TABLE AS_QD AS_FS AS_SOR AS_MQ AS_MQRankSum AS_ReadPosRankSum AS_BaseQRankSum AS_InbreedingCoeff
        AS_VQSLOD AS_culprit AS_UNIQ_ALT_READ_COUNT""",
    "freebayes": """AB ABP AO RO QA QR DPB DPRA EPP EPPR GTI LEN MEANALT MQM MQMR NUMALT ODDS PAIRED PAIREDR PAO PQA
        PQR PRO RPL RPP RPPR RPR RUN SAF SAP SAR SRF SRP SRR TYPE""",
    "Strelka and Manta": """GQX DPF DPI SNVHPOL QSS QSI TQSS TQSI QSS_NT QSI_NT TQSS_NT TQSI_NT SomaticEVS SNVSB FDP SDP
        SUBDP DP2 DP50 FDP50 SUBDP50 BCN50 SOMATICSCORE BND_DEPTH MATE_BND_DEPTH PR SR""",
    "other callers": """MED_DP HRUN ADP RBQ ABQ RDF RDR PVAL REF_DP REF_RV REF_QUAL ALT_DP ALT_RV ALT_QUAL PE SU MAPQ
        SUPPORT RNAMES COVERAGE STDEV_POS STDEV_LEN DR""",
    "normalisers": "OLD_VARIANT OLD_MULTIALLELIC OLD_CLUMPED OLD_REC",
}
_SCORES = frozenset([SERIAL, "INFO/AD", *" ".join(_SCORES_BY_CALLER.values()).split()])
FRACTIONS = frozenset(["AF", "VAF", "FREQ", "ALT_FREQ"])
_KNOWN_FINDINGS = FRACTIONS | {
    "GT", "phase", "FILTER", "FT", "END", "SVLEN", "SVTYPE", "CN", "SOMATIC", "CSQ", "ANN", "BCSQ", "EFF", "CLNSIG",
}  # fmt: skip


def key_of(field: str) -> str:
    """`DP` of `INFO/DP`."""
    return field.rpartition("/")[2]


def is_score(field: str) -> bool:
    return field in _SCORES or key_of(field) in _SCORES or key_of(field).startswith("technology.")


def is_known_finding(field: str) -> bool:
    """Whether it matters that only one of two files has the field."""
    return key_of(field) in _KNOWN_FINDINGS


def is_of_samples(field: str) -> bool:
    return field.startswith("FORMAT/")
