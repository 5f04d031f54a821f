# snakemake --profile slurm
# Fits and DFT calculations take their tasks, memory and time from `resources` in the configuration.
executor: slurm
jobs: 100
local-cores: 2
retries: 2
latency-wait: 60

# squeue needs no accounting database.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 5
seconds-between-status-checks: 5

# For trajectories and properties, which are one task each.
default-resources:
  runtime: 60 * attempt
  mem_mb: 2000 * attempt
  disk_mb: 1000
  # slurm_account: my-account
  # slurm_partition: my-partition
