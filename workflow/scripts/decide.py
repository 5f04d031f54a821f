from forcemill.stages.job import job
from forcemill.stages.rounds import decide

with job(snakemake.log[0], snakemake.config):
    decide(snakemake.config, **snakemake.input, **snakemake.output)
