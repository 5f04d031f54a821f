from forcemill.project.job import job
from forcemill.project.validate import labeller_properties

with job(snakemake.log[0], snakemake.config):
    labeller_properties(snakemake.config, **snakemake.input, **snakemake.output)
