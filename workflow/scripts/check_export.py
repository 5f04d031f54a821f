from forcemill.project.export import check_export
from forcemill.project.job import job

with job(snakemake.log[0], snakemake.config):
    check_export(snakemake.config, **snakemake.input, **snakemake.output)
