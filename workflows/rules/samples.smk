rule compress:
    """genomsi names a sample after its file, so it reads a link that has the sheet's name."""
    input:
        sample=sample_file,
        reference=LINKED_REFERENCE,
        prepared=PREPARED_REFERENCE,
    output:
        archive=RESULTS / "samples/{sample}.msi",
    log:
        RESULTS / "logs/compress/{sample}.log",
    params:
        name=stored_name,
    threads: config["threads"]
    resources:
        mem_mb=per_attempt("mem_mb"),
        runtime=per_attempt("runtime"),
    conda:
        "../envs/python.yaml"
    shell:
        """
        exec > {log:q} 2>&1
        folder=$(mktemp -d)
        trap 'rm -r "$folder"' EXIT
        ln -s "$(realpath -- {input.sample:q})" "$folder"/{params.name:q}
        genomsi compress --threads {threads} -r {input.reference:q} "$folder"/{params.name:q} -o {output.archive:q}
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
