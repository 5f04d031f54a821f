from forcemill.project.data import prepare_fold
from forcemill.project.job import job

with job(snakemake.log[0], snakemake.config):
    prepare_fold(snakemake.config, int(snakemake.wildcards.fold), **snakemake.input, **snakemake.output)
