"""Every figure on the speed of classical fits in docs/reference/performance.md. Run it on an idle machine."""

import argparse
import os
import tempfile
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

from blank_start import fit_from_blank
from calculator import against_lammps
from kernels import time_kernels
from races import race_all
from scaling import scale

PARTS = ("blank", "races", "kernels", "calculator", "scaling")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--races", nargs="+", default=(), help="only these races")
    parser.add_argument(
        "--potfit", metavar="DIR", help="potfit binaries built with the stress option, to run side by side"
    )
    parser.add_argument("--out", metavar="DIR", type=Path, default=Path(), help="gets races.png")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        parts = {
            "blank": lambda: fit_from_blank(scratch),
            "races": lambda: race_all(scratch, arguments.out, arguments.potfit, arguments.races),
            "kernels": lambda: time_kernels(scratch),
            "calculator": against_lammps,
            "scaling": lambda: scale(scratch),
        }
        for name in arguments.parts:
            print(f"\n== {name}", flush=True)
            parts[name]()
