from forcemill.project.job import job
from forcemill.project.scoring import score_fit

with job(snakemake.log[0], snakemake.config):
    score_fit(**snakemake.input, **snakemake.output)
