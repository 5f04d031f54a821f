from forcemill.project.job import job
from forcemill.project.rounds import decide

with job(snakemake.log[0], snakemake.config):
    decide(snakemake.config, **snakemake.input, **snakemake.output)
