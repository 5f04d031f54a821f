"""Time ``forcemill import`` on a large OUTCAR against ASE's reader.

    python benchmarks/import_outcar.py [--megabytes 1000]

The file is a real molecular-dynamics run (84 atoms, from ../shared) with its steps repeated. The atoms are
shaken in each repeat, so that no frame is dropped as a duplicate. The import does all its work: checks,
duplicates, diagnosis and writing the set. ASE only reads, and keeps no frame.
"""

import argparse
import gzip
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from random import Random

from common import SHARED

SOURCE = SHARED / "data/vasp/lips-md-nostress.OUTCAR.gz"
READ_WITH_ASE = "import sys, ase.io; print(sum(1 for _ in ase.io.iread(sys.argv[1], format='vasp-out')))"


def write_outcar(path: Path, size: float) -> None:
    text = gzip.decompress(SOURCE.read_bytes())
    start = text.rindex(b"\n", 0, text.index(b"- Iteration")) + 1
    end = text.index(b"\n", text.rindex(b"LOOP+")) + 1
    # Alternately the text between, and the x coordinate at the start of a row of positions and forces.
    parts = re.split(
        rb"(?m)^( +-?\d+\.\d{5})(?=(?: +-?\d+\.\d{5}){2}(?: +-?\d+\.\d{6}){3}$)", text[start:end]
    )
    original = [float(part) for part in parts[1::2]]
    random = Random(0)
    with path.open("wb") as file:
        file.write(text[:start])
        while file.tell() < size:
            parts[1::2] = [b"%13.5f" % (x + 0.2 * random.random()) for x in original]
            file.write(b"".join(parts))


def measure(name: str, *arguments: str) -> float:
    """Run Python; print and return its CPU seconds."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    process = subprocess.Popen([sys.executable, *arguments], env=environment)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{name} failed")
    seconds = usage.ru_utime + usage.ru_stime
    print(f"{name}: {seconds:.1f} CPU seconds, {usage.ru_maxrss / 1024:.0f} MiB", flush=True)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--megabytes", type=float, default=1000)
    size = parser.parse_args().megabytes * 1e6
    with tempfile.TemporaryDirectory() as folder:
        outcar = Path(folder) / "OUTCAR"
        write_outcar(outcar, size)
        ours = measure(
            "forcemill import", "-m", "forcemill", "import", str(outcar), "--out", f"{folder}/set.extxyz"
        )
        theirs = measure("ase.io.iread", "-c", READ_WITH_ASE, str(outcar))
    print(f"forcemill import is {theirs / ours:.1f} times as fast as ASE on {size / 1e6:g} MB")


if __name__ == "__main__":
    main()
