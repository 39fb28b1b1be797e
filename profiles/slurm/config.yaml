# snakemake --profile profiles/slurm, or: ddi run my.yaml --profile slurm
executor: slurm
jobs: 200
retries: 2 # each doubles the job's memory and run time
latency-wait: 60
# Your cluster may need these:
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
