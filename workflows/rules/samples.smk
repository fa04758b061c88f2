rule await_files:
    """Depends, in place of a job that may be sent to a cluster, on the paths that a shell would read as commands."""
    input:
        sample=lambda wildcards: [path for path in paths_in(wildcards.sample) if is_awaited(path)],
    output:
        marker=touch(RESULTS / "samples/{sample}.ready"),
    log:
        RESULTS / "logs/await_files/{sample}.log",
    localrule: True


rule compress:
    """One row, or a batch of them. The files go through a list, since thousands would not fit on a command line."""
    input:
        sample=lambda wildcards: inputs_of(wildcards.sample),
        reference=LINKED_REFERENCE,
        prepared=PREPARED_REFERENCE,
        kernels=[] if REFERENCE else ancient(KERNELS),
    output:
        archive=RESULTS / "samples/{sample}.msi",
    log:
        RESULTS / "logs/compress/{sample}.log",
    params:
        lines=lambda wildcards: list_lines(PLANNER.files_in(wildcards.sample)),
        stamp=lambda wildcards: stamp_of(located(path) for path in paths_in(wildcards.sample) if path not in temporary()),
        reference=reference_option,
        level=LEVEL,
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
            genomsi compress --threads {threads} {params.verification} {params.level} {params.reference:q} \\
                --list - -o {output.archive:q}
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
    params:
        reference=reference_option,
    threads: config["threads"]
    resources:
        mem_mb=per_attempt("mem_mb"),
        runtime=per_attempt("runtime"),
    conda:
        "../envs/python.yaml"
    shell:
        "genomsi verify --threads {threads} {params.reference:q} {input.archive:q} > {output.verdict:q} 2> {log:q}"
