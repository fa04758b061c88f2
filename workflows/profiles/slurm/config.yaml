# Choose an account and a partition with sbatch's own variables, SBATCH_ACCOUNT and SBATCH_PARTITION.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  sbatch --parsable --job-name={rule} --cpus-per-task={threads} --mem={resources.mem_mb} --time={resources.runtime}
  --output=.snakemake/slurm-%j.out
# A job that Slurm kills cannot report its own failure. One that sacct does not list yet counts as running.
# Snakemake first tries the command as a file name, so it must stay under 255 characters.
cluster-generic-status-cmd: >-
  sh -c 'case "$(sacct -X -n -P -o State -j "${1%%;*}" | tail -n 1)" in
  COMPLETED) echo success;;
  BOOT_FAIL|CANCELLED*|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|TIMEOUT) echo failed;;
  *) echo running;;
  esac' status
cluster-generic-cancel-cmd: scancel
default-resources:
  mem_mb: 4000
  runtime: 60
jobs: 100
retries: 2
latency-wait: 60
max-status-checks-per-second: 1
keep-going: true
rerun-incomplete: true
