from forcemill.project.data import import_added
from forcemill.project.job import job

with job(snakemake.log[0], snakemake.config):
    import_added(snakemake.config, snakemake.params.files, **snakemake.input, **snakemake.output)
