from forcemill.stages.assemble import Parts, assemble
from forcemill.stages.job import job

with job(snakemake.log[0], snakemake.config):
    assemble(snakemake.config, Parts(**snakemake.input), **snakemake.output)
