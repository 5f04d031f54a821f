import json

import needs
import pytest


@pytest.mark.slow
def test_an_importing_workflow_gives_the_configuration(new_run, small_loop):
    run = new_run()
    settings = small_loop | {"labeller": {"calculator": "emt"}}
    (run.folder / "Snakefile").write_text(
        f"module potential:\n    snakefile: {str(needs.ROOT / 'workflow/Snakefile')!r}\n"
        f"    config: {json.dumps(settings)}\n\nuse rule * from potential\n"
    )
    run.snakemake()
    summary = run.read("summary.json")
    assert summary["elements"] == ["Cu"] and len(summary["rounds"]) == 2
    assert summary["errors"]["force_rmse"] < 0.1
