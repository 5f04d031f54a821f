from forcemill.stages.data import prepare_all_data
from forcemill.stages.job import job

with job(snakemake.log[0], snakemake.config):
    prepare_all_data(**snakemake.input, **snakemake.output)
