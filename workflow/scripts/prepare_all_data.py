from forcemill.project.data import prepare_all_data
from forcemill.project.job import job

with job(snakemake.log[0], snakemake.config):
    prepare_all_data(**snakemake.input, **snakemake.output)
