from forcemill.report.page import write_report
from forcemill.stages.job import job

with job(snakemake.log[0], snakemake.config):
    write_report("results")
