usage:
  mandatory-flags:
    desc: Install forcemill into Snakemake's own environment first, with pip or from environment.yml.
  software-stack-deployment:
    conda: false
    apptainer: false
    apptainer+conda: false
  report: true
