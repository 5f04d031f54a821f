from forcemill.project.job import job
from forcemill.project.refine import label

with job(snakemake.log[0], snakemake.config):
    label(
        snakemake.config, snakemake.input.selected, int(snakemake.wildcards.item), snakemake.resources.tasks
    )
