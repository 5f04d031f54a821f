from forcemill.project.job import job
from forcemill.report.page import write_report

with job(snakemake.log[0], snakemake.config):
    write_report("results")
