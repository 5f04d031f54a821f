from forcemill.project.job import job
from forcemill.project.validate import merge_properties

with job(snakemake.log[0], snakemake.config):
    merge_properties(snakemake.config, **snakemake.input, **snakemake.output)
