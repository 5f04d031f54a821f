from forcemill.stages.job import job
from forcemill.stages.validate import merge_properties

with job(snakemake.log[0], snakemake.config):
    merge_properties(snakemake.config, **snakemake.input, **snakemake.output)
