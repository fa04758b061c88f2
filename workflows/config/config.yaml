# The example. Paths are taken from the working directory; schemas/config.schema.yaml has the optional keys.
reference: data/COL.fa
samples: workflows/config/samples.tsv
