rule merge:
    """The archives go through a list, since thousands would not fit on a command line."""
    input:
        archives=expand(RESULTS / "samples/{sample}.msi", sample=list(SAMPLES)),
        verdicts=expand(RESULTS / "samples/{sample}.verified", sample=list(SAMPLES)),
        reference=LINKED_REFERENCE,
        prepared=PREPARED_REFERENCE,
    output:
        archive=RESULTS / "cohort.msi",
        listing=temp(RESULTS / "cohort.list"),
    log:
        RESULTS / "logs/merge.log",
    params:
        # Snakemake takes inputs as a set, and would not notice a reordered sheet.
        order=list(SAMPLES),
    threads: config["threads"]
    resources:
        mem_mb=per_attempt("mem_mb"),
        runtime=lambda wildcards, attempt: (config["runtime"] + len(SAMPLES)) * attempt,
    conda:
        "../envs/python.yaml"
    shell:
        """
        exec > {log:q} 2>&1
        printf '%s\\n' {input.archives:q} > {output.listing:q}
        genomsi merge --threads {threads} -r {input.reference:q} --list {output.listing:q} -o {output.archive:q}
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
