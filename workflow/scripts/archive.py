from forcemill.project.job import job
from forcemill.project.provenance import write_archive

with job(snakemake.log[0], snakemake.config):
    write_archive(**snakemake.input, **snakemake.output)
