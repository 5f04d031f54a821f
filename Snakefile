# From DFT output to a validated interatomic potential. docs/reference/workflow.md describes the stages.
from snakemake.utils import min_version

min_version("9.17")


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/references.smk"
include: "workflow/rules/split.smk"
include: "workflow/rules/search.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/validate.smk"
include: "workflow/rules/refine.smk"
include: "workflow/rules/export.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        results,
    localrule: True


onstart:
    project.begin()


onsuccess:
    project.show_result()


onerror:
    project.show_errors()


# Recent versions of Snakemake run no hooks of a module.
if is_module and workflow.is_main_process and not workflow.dryrun:
    project.begin()
