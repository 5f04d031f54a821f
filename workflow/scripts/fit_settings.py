from forcemill.stages.job import job
from forcemill.stages.settings import write_fit_settings

with job(snakemake.log[0], snakemake.config):
    write_fit_settings(snakemake.config, **snakemake.input, **snakemake.output)
