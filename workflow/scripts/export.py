from forcemill.stages.export import export
from forcemill.stages.job import job

with job(snakemake.log[0], snakemake.config):
    export(snakemake.config, snakemake.wildcards.format, **snakemake.input, **snakemake.output)
