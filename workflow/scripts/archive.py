from forcemill.stages.job import job
from forcemill.stages.provenance import write_archive

with job(snakemake.log[0], snakemake.config):
    write_archive(**snakemake.input, **snakemake.output)
