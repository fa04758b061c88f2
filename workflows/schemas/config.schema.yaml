$schema: https://json-schema.org/draft/2020-12/schema
description: The workflow's configuration. Paths are taken from the working directory.
type: object
required: [reference, samples]
additionalProperties: false
properties:
  reference:
    description: The reference genome, as FASTA. Nothing is written beside it.
    type: string
    pattern: '^[^{}]+$'
  samples:
    description: The sample sheet.
    type: string
    minLength: 1
  results:
    description: The folder for all output. Its first character must not read as an option, a comment or a quote.
    type: string
    pattern: '^[^-#"\s{}][^{}\r\n]*$'
    default: results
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
