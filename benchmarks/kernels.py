"""The kernels' time for each atom, and their rate of arithmetic against the best that BLAS shows on this
core.

valgrind counts how often each machine instruction runs, and objdump tells how many operations it holds.
valgrind knows no AVX-512, so the counts are those of the AVX2 build. Its version 3.19 is too old for that.
"""

import os
import re
import subprocess
import sys
import time
from collections import Counter
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from common import data_file

from forcemill import read_potential, write_potential
from forcemill.api.configuration import complete
from forcemill.data.sets import read_set, write_set
from forcemill.engine.batch import Batch
from forcemill.engine.engine import Engine
from forcemill.families.fit import fit_potential

CASES = {"eam": "mo", "adp": "mo", "tbmeam": "mo", "sw": "si", "tersoff-mod": "si", "snap": "mo", "ace": "mo"}
ARITHMETIC = re.compile(r"v(f[nm]+(?:add|sub)+\d+|add|sub|mul|div|sqrt|hadd|addsub)([sp])d\b")


def fastest(call, repeats=15):
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        call()
        seconds.append(time.process_time() - began)
    return min(seconds)


def prepare(family, folder):
    """Write a rough potential, and six hot cells."""
    frames = read_set(data_file(CASES[family], "train"))
    settings = {"model": {"family": family}, "solver": {"method": "lm", "max_iterations": 2}}
    settings |= {"fit": {"data_targets": False}, "uncertainty": {"ensemble": "none"}}
    settings |= {"ace": {"functions": 500, "embedding": "linear"}} if family == "ace" else {}
    write_potential(fit_potential(frames[::25], complete(settings)).potential, folder / f"{family}.json")
    write_set(folder / f"{family}.extxyz", [frame for frame in frames if "AIMD" in frame.group][:6])


def calls(folder):
    """Yield the family, the number of atoms, and a call: first of the forces, then of the Jacobian too."""
    for family in CASES:
        potential = read_potential(folder / f"{family}.json")
        batch = Batch(read_set(folder / f"{family}.extxyz"), potential.elements, potential.cutoff)
        engine = Engine(potential, potential.free_parameters())
        for jacobian in (False, True):
            yield family, batch.n_atoms, lambda e=engine, b=batch, j=jacobian: e.predict(b, jacobian=j)


def operations_by_address(library):
    listing = subprocess.run(
        ["objdump", "-d", "--no-show-raw-insn", library], capture_output=True, text=True, check=True
    )
    operations = Counter()
    for address, text in re.findall(r"(?m)^ *([0-9a-f]+):\t(.*)$", listing.stdout):
        if found := ARITHMETIC.match(text):
            lanes = 1 if found[2] == "s" else 4 if "ymm" in text else 2
            operations[int(address, 16)] = lanes * (2 if found[1][0] == "f" else 1)
    return operations


def counted_work(folder):
    """Yield the arithmetic operations and the instructions of each call, within the kernels."""
    library = find_spec("forcemill._kernels_avx2").origin
    options = ["--dump-instr=yes", "--dump-line=no", "--compress-pos=no", "--compress-strings=no"]
    options += ["--zero-before=getuid", "--dump-before=getppid", f"--callgrind-out-file={folder}/counts"]
    subprocess.run(
        ["valgrind", "-q", "--tool=callgrind", *options, sys.executable, __file__, folder],
        env=os.environ | {"FORCEMILL_INSTRUCTIONS": "avx2"},
        check=True,
    )
    operations = operations_by_address(library)
    for path in sorted(folder.glob("counts.*"), key=lambda path: int(path.suffix[1:]))[-2 * len(CASES) :]:
        counts, inside, previous = Counter(), False, ""
        for line in path.read_text().splitlines():
            inside = line == f"ob={library}" if line.startswith("ob=") else inside
            if inside and line.startswith("0x") and not previous.startswith("calls="):
                counts[int(line.split()[0], 16)] += int(line.split()[1])
            previous = line
        yield sum(operations[address] * count for address, count in counts.items()), counts.total()


def time_kernels(scratch):
    for family in CASES:
        prepare(family, scratch)
    square = np.random.default_rng(0).random((1000, 1000))
    work, peak = list(counted_work(scratch)), 2e9 / fastest(lambda: square @ square.copy())
    print(f"BLAS multiplies large matrices at {peak / 1e9:.0f} GFLOP/s on this core. For each atom:")
    print(f"{'':22}{'µs':>7}{'operations':>12}{'of the peak':>13}{'per instruction':>17}")
    for place, (family, atoms, call) in enumerate(calls(scratch)):
        (operations, instructions), seconds = work[place], fastest(call)
        print(
            f"{family:12}{('forces', 'Jacobian')[place % 2]:10}{1e6 * seconds / atoms:7.2f}"
            f"{operations / atoms:12,.0f}{operations / seconds / peak:13.0%}{operations / instructions:17.2f}"
        )


if __name__ == "__main__":
    for *_, call in calls(Path(sys.argv[1])):
        call()
        os.getuid()  # valgrind starts to count here
        call()
        os.getppid()  # and writes its counts here
