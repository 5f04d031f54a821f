"""The kernels are built once for each instruction set. All builds must agree, and each can be forced."""

import os
import subprocess
import sys
from pathlib import Path

import kernel_results
import numpy as np
import pytest

from forcemill import InputError, _kernels

WIDTHS = {"baseline": 2, "avx2": 4, "avx512": 8}


def run_with(instructions, *arguments):
    environment = os.environ | {"FORCEMILL_INSTRUCTIONS": instructions}
    return subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("name", sorted(set(_kernels.USABLE_INSTRUCTIONS) - {_kernels.INSTRUCTIONS}))
def test_other_sets_give_the_same_results_at_their_own_width(name, tmp_path):
    run = run_with(name, kernel_results.__file__, tmp_path / "results.npz")
    assert run.returncode == 0, run.stderr
    with np.load(tmp_path / "results.npz") as theirs:
        assert (theirs["instructions"], theirs["width"]) == (name, WIDTHS[name])
        for what, ours in kernel_results.results().items():
            assert np.abs(theirs[what] - ours).max() <= 1e-9 * np.abs(ours).max(), what


def test_the_best_set_of_the_processor_is_the_default():
    if not Path("/proc/cpuinfo").exists():
        pytest.skip("only Linux lists the processor's features in a file")
    flags = set(Path("/proc/cpuinfo").read_text().split())
    best = (
        "avx512" if {"avx512dq", "avx512vl"} <= flags else "avx2" if {"avx2", "fma"} <= flags else "baseline"
    )
    assert (
        run_with("", "-c", "from forcemill import _kernels as k; print(k.INSTRUCTIONS)").stdout == best + "\n"
    )


def test_a_set_that_the_processor_lacks_is_refused():
    with pytest.raises(InputError, match=r"(?s)'avx512', which this processor.*one of baseline, avx2"):
        _kernels._choose("avx512", ["baseline", "avx2"])


def test_the_command_explains_an_unknown_set(tmp_path):
    run = run_with("mmx", "-m", "forcemill", "potfit", tmp_path / "param")
    assert run.returncode and "Traceback" not in run.stderr
    assert "FORCEMILL_INSTRUCTIONS asks for 'mmx', which is no instruction set" in run.stderr
