from forcemill.project.data import import_references
from forcemill.project.job import job

with job(snakemake.log[0], snakemake.config):
    import_references(snakemake.config, snakemake.params.files, **snakemake.output)
