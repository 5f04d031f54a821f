"""Builds the C kernels, and puts a copy of the workflow into the package for ``forcemill init``."""

import runpy
import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithTemplate(build_py):
    def run(self) -> None:
        super().run()
        if self.editable_mode:
            return
        template = Path(self.build_lib) / "forcemill" / "_template"
        shutil.rmtree(template, ignore_errors=True)
        for folder in ("workflow", "config", "profiles"):
            shutil.copytree(folder, template / folder, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy("Snakefile", template)


setup(
    cffi_modules=[f"ckernels/build.py:{name}" for name in runpy.run_path("ckernels/build.py")["SETS"]],
    cmdclass={"build_py": BuildWithTemplate},
)
