"""The workflow's logic as plain functions of files. Snakemake orders them; nothing here imports it."""
