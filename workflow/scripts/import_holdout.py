from forcemill.project.data import import_holdout
from forcemill.project.job import job

with job(snakemake.log[0], snakemake.config):
    import_holdout(snakemake.config, **snakemake.output)
