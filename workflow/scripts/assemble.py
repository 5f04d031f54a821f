from forcemill.project.assemble import Parts, assemble
from forcemill.project.job import job

with job(snakemake.log[0], snakemake.config):
    assemble(snakemake.config, Parts(**snakemake.input), **snakemake.output)
