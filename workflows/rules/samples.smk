rule compress:
    """One row, or a batch of them. The files go through a list, since thousands would not fit on a command line."""
    input:
        sample=part_files,
        reference=LINKED_REFERENCE,
        prepared=PREPARED_REFERENCE,
    output:
        archive=RESULTS / "samples/{sample}.msi",
    log:
        RESULTS / "logs/compress/{sample}.log",
    params:
        lines=list_lines,
        # A row's own archive may be a target by itself. A batch is used only once the next rule has verified it.
        verification=lambda wildcards: "" if wildcards.sample in ROWS else "--no-verify",
    threads: config["threads"]
    resources:
        mem_mb=per_attempt("mem_mb"),
        runtime=per_attempt("runtime"),
    conda:
        "../envs/python.yaml"
    shell:
        """
        exec > {log:q} 2>&1
        printf '%s\\n' {params.lines:q} |
            genomsi compress --threads {threads} {params.verification} -r {input.reference:q} --list - -o {output.archive:q}
        """


rule verify:
    """Decodes the archive as it reached the shared disk, which the job that wrote it cannot vouch for."""
    input:
        archive=RESULTS / "samples/{sample}.msi",
        reference=LINKED_REFERENCE,
        prepared=PREPARED_REFERENCE,
    output:
        verdict=RESULTS / "samples/{sample}.verified",
    log:
        RESULTS / "logs/verify/{sample}.log",
    threads: config["threads"]
    resources:
        mem_mb=per_attempt("mem_mb"),
        runtime=per_attempt("runtime"),
    conda:
        "../envs/python.yaml"
    shell:
        "genomsi verify --threads {threads} -r {input.reference:q} {input.archive:q} > {output.verdict:q} 2> {log:q}"
