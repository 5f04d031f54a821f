"""The workflow's jobs as plain functions of files. Snakemake orders them; nothing here imports it."""
