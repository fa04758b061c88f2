$schema: https://json-schema.org/draft/2020-12/schema
description: One row of the sample sheet. Further columns are ignored.
type: object
required: [sample, path]
properties:
  sample:
    description: The name in the cohort. It becomes a file name, and part of the command that Snakemake submits.
    type: string
    pattern: '^\w[\w .+#@()''-]*$'
    maxLength: 100
  path:
    description: A FASTA or FASTQ file, plain or compressed. Snakemake would read braces as a wildcard.
    type: string
    pattern: '^[^{}]+$'
