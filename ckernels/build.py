"""How cffi binds the kernels: one extension module for each instruction set.

setup.py builds them all. ``python ckernels/build.py [PACKAGE [SET ...]]`` rebuilds them in a checkout.
"""

import os
import re
import shutil
import sys
import sysconfig
import tempfile
from functools import partial
from pathlib import Path

from cffi import FFI

FOLDER = Path("ckernels")  # setuptools wants paths relative to the project's root
FLAGS = [
    "-std=gnu11",
    "-O3",
    "-g0",
    "-ffp-contract=fast",
    "-fno-wrapv",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-fopenmp-simd",
    "-fvisibility=hidden",
    "-Wno-psabi",
]
# processor.c tests for the same features.
SETS = {"baseline": []}
if sysconfig.get_platform().endswith("x86_64"):
    SETS["avx2"] = ["-mavx2", "-mfma"]
    SETS["avx512"] = [*SETS["avx2"], "-mavx512f", "-mavx512dq", "-mavx512vl"]
# FORCEMILL_CFLAGS goes to the compiler and the linker: warnings as errors, or sanitizers.
EXTRA = os.environ.get("FORCEMILL_CFLAGS", "").split()


def builder(name: str) -> FFI:
    engine = re.findall(r'#include "(api/.*)"', (FOLDER / "forcemill.h").read_text(encoding="utf-8"))
    others = sorted({path.relative_to(FOLDER).as_posix() for path in FOLDER.glob("api/*.h")} - set(engine))
    ffi = FFI()
    ffi.cdef("#define FM_WIDTH ...")
    for header in engine + others:
        ffi.cdef((FOLDER / header).read_text(encoding="utf-8"))
    ffi.set_source(
        f"forcemill._kernels_{name}",
        "".join(f'#include "{header}"\n' for header in ["simd.h", "forcemill.h", *others]),
        sources=sorted(map(str, FOLDER.glob("*.c"))),
        depends=sorted(map(str, FOLDER.rglob("*.h"))),
        include_dirs=[str(FOLDER)],
        libraries=["m"],
        extra_compile_args=FLAGS + SETS[name] + EXTRA,
        extra_link_args=EXTRA,
    )
    return ffi


# cffi's plug-in for setuptools finds each module by a name in this file.
baseline, avx2, avx512 = (partial(builder, name) for name in ("baseline", "avx2", "avx512"))

if __name__ == "__main__":
    root = Path(__file__).resolve().parents[1]
    package = Path(sys.argv[1]).resolve() if sys.argv[1:] else root / "src" / "forcemill"
    if not set(sys.argv[2:]) <= set(SETS):
        sys.exit(f"the instruction sets of this platform are {', '.join(SETS)}")
    built = set()
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(root / FOLDER, scratch / FOLDER)
        os.chdir(scratch)
        for name in sys.argv[2:] or SETS:
            # Renaming leaves a program that has the old library loaded unharmed.
            fresh = Path(shutil.copy(builder(name).compile(), package / f"_kernels.{os.getpid()}.so"))
            built.add(fresh.replace(package / f"_kernels_{name}.abi3.so"))
    for outdated in set(package.glob("_kernels*.abi3.so")) - built:
        outdated.unlink()
