from forcemill.stages.data import import_holdout
from forcemill.stages.job import job

with job(snakemake.log[0], snakemake.config):
    import_holdout(snakemake.config, **snakemake.output)
