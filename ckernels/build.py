"""How cffi binds the kernels. setup.py uses ``builder``; running this file rebuilds them in the checkout."""

import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

from cffi import FFI

FOLDER = Path("ckernels")  # setuptools wants paths relative to the project's root
FLAGS = [
    "-std=gnu11",
    "-O3",
    "-fno-wrapv",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-fopenmp-simd",
    "-Wno-psabi",
]
# FORCEMILL_CFLAGS goes to the compiler and the linker: warnings as errors, or sanitizers.
EXTRA = os.environ.get("FORCEMILL_CFLAGS", "").split()


def builder() -> FFI:
    engine = re.findall(r'#include "(api/.*)"', (FOLDER / "forcemill.h").read_text(encoding="utf-8"))
    others = sorted({path.relative_to(FOLDER).as_posix() for path in FOLDER.glob("api/*.h")} - set(engine))
    ffi = FFI()
    for header in engine + others:
        ffi.cdef((FOLDER / header).read_text(encoding="utf-8"))
    ffi.set_source(
        "forcemill._kernels",
        "".join(f'#include "{header}"\n' for header in ["forcemill.h", *others]),
        sources=sorted(map(str, FOLDER.glob("*.c"))),
        depends=sorted(map(str, FOLDER.rglob("*.h"))),
        include_dirs=[str(FOLDER)],
        libraries=["m"],
        extra_compile_args=FLAGS + EXTRA,
        extra_link_args=EXTRA,
    )
    return ffi


if __name__ == "__main__":
    root = Path(__file__).resolve().parents[1]
    package = Path(sys.argv[1]).resolve() if sys.argv[1:] else root / "src" / "forcemill"
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(root / FOLDER, scratch / FOLDER)
        os.chdir(scratch)
        # Renaming leaves a program that has the old library loaded unharmed.
        fresh = Path(shutil.copy(builder().compile(), package / f"_kernels.{os.getpid()}.so"))
        fresh.replace(package / "_kernels.abi3.so")
