rule merge:
    """Merges the parts, and adds the other rows from their files or from the previous cohort."""
    input:
        archives=lambda wildcards: expand(RESULTS / "samples/{sample}.msi", sample=plan().parts),
        verdicts=lambda wildcards: expand(RESULTS / "samples/{sample}.verified", sample=plan().parts),
        loose=lambda wildcards: inputs_of(APPENDED),
        reference=LINKED_REFERENCE,
        prepared=PREPARED_REFERENCE,
    output:
        archive=RESULTS / "cohort.msi",
    log:
        RESULTS / "logs/merge.log",
    params:
        # Snakemake takes inputs as a set, and without these would not notice a reordered sheet.
        files=lambda wildcards: described_files(),
        parts=lambda wildcards: plan().layout,
        reference=reference_option,
        reference_stamp=lambda wildcards: stamp_of(map(located, REFERENCE)),
        level=LEVEL,
        embed_reference=["--embed-reference"] if config["embed_reference"] in (True, "true") else [],
        discard=DISCARDED,
        prefix=lambda wildcards: os.path.dirname(located("file")),
        cohort=lambda wildcards: located(PREVIOUS_COHORT),
        ledger=lambda wildcards: located(LEDGER),
        scratch=lambda wildcards: located(SCRATCH),
        superseded=lambda wildcards: located(SUPERSEDED),
    threads: config["threads"]
    resources:
        mem_mb=per_attempt("mem_mb"),
        runtime=cohort_minutes,
    conda:
        "../envs/python.yaml"
    script:
        "../scripts/cohort.py"


rule variants:
    input:
        archive=RESULTS / "cohort.msi",
        reference=LINKED_REFERENCE,
        prepared=PREPARED_REFERENCE,
    output:
        vcf=RESULTS / "cohort.vcf.gz",
    log:
        RESULTS / "logs/variants.log",
    params:
        reference=reference_option,
        columns="--by-record" if config.get("vcf") == "records" else "",
    threads: config["threads"]
    resources:
        mem_mb=per_attempt("mem_mb"),
        runtime=cohort_minutes,
    conda:
        "../envs/python.yaml"
    shell:
        """
        exec > {log:q} 2>&1
        genomsi variants --threads {threads} {params.reference:q} {params.columns} {input.archive:q} -o {output.vcf:q}
        """


rule describe:
    input:
        archive=RESULTS / "cohort.msi",
    output:
        description=RESULTS / "cohort.json",
    log:
        RESULTS / "logs/describe.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    conda:
        "../envs/python.yaml"
    shell:
        "genomsi info --json {input.archive:q} > {output.description:q} 2> {log:q}"


rule summary:
    input:
        description=RESULTS / "cohort.json",
    output:
        table=RESULTS / "summary.tsv",
    log:
        RESULTS / "logs/summary.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    conda:
        "../envs/python.yaml"
    script:
        "../scripts/summary.py"
