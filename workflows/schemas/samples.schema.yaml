$schema: https://json-schema.org/draft/2020-12/schema
description: A row needs a sample and a path. Further columns are ignored.
type: object
required: [sample, path]
properties:
  sample:
    description: "A name also names files and jobs: it starts with a letter, a digit or _, and may hold .+#@()'- and spaces."
    type: string
    pattern: '^\w[\w .+#@()''-]*$'
    maxLength: 100
patternProperties:
  '^path[2-9]?$':
    description: A path cannot hold braces, which Snakemake reads as a wildcard, nor tabs or line breaks.
    type: string
    pattern: '^[^{}\t\r\n]+$'
