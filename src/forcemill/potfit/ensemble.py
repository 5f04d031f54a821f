"""The option `uq`: a Markov chain about the optimum, and its files."""

from collections.abc import Iterable

from forcemill.base.output import write_text
from forcemill.engine.parameters import values_of
from forcemill.fitting.target import Target
from forcemill.fitting.uncertainty.markov import PotfitChain, potfit_chain
from forcemill.potfit.job import PotfitJob


def sample_ensemble(job: PotfitJob, target: Target) -> None:
    """Write the ensemble. The job is left at the optimum, which the Hessian's probes may have lowered."""
    settings, optimum = job.settings, values_of(job.free)
    job.write(settings["endpot"], optimum)  # the chain may fail, or be ended
    chain = potfit_chain(
        target,
        optimum,
        moves=settings["acc_moves"],
        rescaling=settings["acc_rescaling"],
        temperature=settings["uq_temp"],
        eigenvalue_floor=settings["eig_max"],
        perturbation=settings["hess_pert"],
        seed=settings["seed"],
    )
    prefix, every = settings["output_prefix"] or settings["endpot"], settings["write_ensemble"]
    write_text(settings["ensemblefile"] or f"{prefix}.uq", _text(chain))
    for index in range(1, len(chain.points)):
        if (every and index % every == 0) or chain.costs[index] < chain.costs[0]:
            job.write(f"{prefix}.ensemble_pot_{index}", chain.points[index])
    job.assign(chain.points[0])


def _text(chain: PotfitChain) -> str:
    names = " ".join(f"param_{index + 1}" for index in range(len(chain.eigenvalues)))
    lines = [
        "# hessian:",
        *(f"# {_numbers(row)}" for row in chain.hessian),
        "# eigenvalues: (l1, l2, ..., lN)",
        f"# {_numbers(chain.eigenvalues)}",
        "# eigenvectors: (v1, v2, ..., vN)",
        *(f"# {_numbers(row)}" for row in chain.eigenvectors),
        f"# id {names} cost weight accepted attempts acc_prob",
    ]
    rows = zip(chain.points, chain.costs, chain.weights, chain.attempts, strict=True)
    for index, (point, cost, weight, attempts) in enumerate(rows):
        lines.append(f"{index} {_numbers([*point, cost])} {weight} 1 {attempts} {(index + 1) / attempts:.4f}")
    return "\n".join(lines) + "\n"


def _numbers(numbers: Iterable[float]) -> str:
    """Return eight decimals, with an exponent where a small number would lose its digits."""
    return " ".join(f"{number:.8e}" if 0 < abs(number) < 1e-3 else f"{number:.8f}" for number in numbers)
