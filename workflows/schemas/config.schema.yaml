$schema: https://json-schema.org/draft/2020-12/schema
description: The workflow's configuration. Paths are taken from the working directory.
type: object
required: [samples]
additionalProperties: false
properties:
  reference:
    description: The reference genome, as FASTA. Nothing is written beside it. Reads need none.
    type: string
    pattern: '^[^{}]+$'
  samples:
    description: The sample sheet.
    type: string
    minLength: 1
  results:
    description: The folder for all output. Its first character must not read as an option, a comment or a quote.
    type: string
    pattern: '^[^-#"\s{}][^{}\t\r\n]*$'
    default: results
  embed_reference:
    description: Store the reference in the cohort. Snakemake's --config passes true and false on as text.
    enum: [true, false, "true", "false"]
    default: false
  level:
    description: As genomsi's --fast and --best.
    enum: [fast, default, best]
    default: default
  vcf:
    description: Also write cohort.vcf.gz, with a column for each of these.
    enum: [samples, records]
  discard:
    description: The samples that may leave the cohort, or lose their old content, though no file has them any more.
    type: [string, array]
    items:
      type: string
  append:
    description: With false, rows that are added at the end get parts too, and all are merged.
    enum: [true, false, "true", "false"]
    default: true
  batch_mb:
    description: Megabytes of files that the rows of a long sheet may have in one job. With 0, no rows share a job.
    type: integer
    minimum: 0
    default: 1000
  threads:
    description: Threads for each job that reads sequence.
    type: integer
    minimum: 1
    maximum: 1024
    default: 2
  mem_mb:
    description: Megabytes for the first attempt at such a job.
    type: integer
    minimum: 1
    default: 4000
  runtime:
    description: Minutes for the first attempt at such a job.
    type: integer
    minimum: 1
    default: 60
