# Choose an account and a partition with --default-resources slurm_account=NAME slurm_partition=NAME.
executor: slurm
# With sacct, the plugin waits for ever if accounting is down or a job is cancelled.
slurm-status-command: squeue
default-resources:
  mem_mb: 4000
  runtime: 60
jobs: 100
retries: 2
latency-wait: 60
keep-going: true
rerun-incomplete: true
