from forcemill.project.job import job
from forcemill.project.settings import write_fit_settings

with job(snakemake.log[0], snakemake.config):
    write_fit_settings(snakemake.config, **snakemake.input, **snakemake.output)
