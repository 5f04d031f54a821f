from forcemill.project.job import job
from forcemill.project.refine import starting_cells

with job(snakemake.log[0], snakemake.config):
    starting_cells(snakemake.config, **snakemake.input, **snakemake.output)
