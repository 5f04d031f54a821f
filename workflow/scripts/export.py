from forcemill.project.export import export
from forcemill.project.job import job

with job(snakemake.log[0], snakemake.config):
    export(snakemake.config, snakemake.wildcards.format, **snakemake.input, **snakemake.output)
