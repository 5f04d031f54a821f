from forcemill.project.job import job
from forcemill.project.validate import compute_property

with job(snakemake.log[0], snakemake.config):
    compute_property(snakemake.config, snakemake.wildcards.property, **snakemake.input, **snakemake.output)
