# No channel carries genomsi, so it is not listed: jobs use the one on PATH, or the one installed with Snakemake.
channels:
  - conda-forge
dependencies:
  - python>=3.11
