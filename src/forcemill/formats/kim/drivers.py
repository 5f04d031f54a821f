"""Which of OpenKIM's model drivers computes a potential, and the parameter files that it reads."""

from itertools import combinations_with_replacement, product
from math import isclose, sqrt

from forcemill.engine.terms import FunctionTerm
from forcemill.formats.kim.sources import EAM, MEAM, SW, TERSOFF, DriverSources, numbers
from forcemill.formats.lammps import covalent
from forcemill.formats.lammps.meam_spline import MOST_ELEMENTS, require_meam_spline, write_meam_spline
from forcemill.formats.lammps.styles import ExportJob, NoExactFormError
from forcemill.formats.lammps.write_setfl import Setfl, style_of, write_setfl
from forcemill.formats.parts import Band, ExportParts, has_forms


def sources_of(parts: ExportParts, job: ExportJob) -> DriverSources:
    """Choose the driver, and take from the parts what it holds. Raises NoExactFormError if there is none."""
    if parts.multipoles:
        raise NoExactFormError("OpenKIM has no portable driver for ADP")
    if len(parts.others) + len(parts.bond_orders) + len(parts.bands) > 1:
        raise NoExactFormError("it has several many-body terms or bands, and a KIM model has one driver")
    if parts.others:
        from forcemill.formats.kim.learned import learned_sources

        return learned_sources(parts, job)
    if parts.bond_orders:
        return _tersoff(parts.bond_orders[0], parts, job)
    band = next(iter(parts.bands), None)
    if band is None or not band.angular:
        return _eam(band, parts, job)
    if band.embedding is None and has_forms(band.term, "sw", ("pair", "radial", "angular")):
        try:
            return _stillinger_weber(band.term, parts, job)
        except NoExactFormError as error:
            try:
                require_meam_spline(band, job.elements)
            except NoExactFormError:
                raise error from None
    return _meam(band, parts, job)


def _eam(band: Band | None, parts: ExportParts, job: ExportJob) -> DriverSources:
    content = Setfl(band.embedding or {}, band.density) if band else Setfl()
    content.pairs, content.constants, parts.pairs = parts.pairs, parts.take_constants(), []
    if band and style_of(content, job) == "eam/he":  # the EAM driver has no table below zero density
        parts.pairs = content.pairs
        if any(content.constants.values()):
            raise NoExactFormError("no driver takes both negative densities and chemical potentials")
        return _meam(band, parts, job)
    return DriverSources(EAM, write_setfl(content, job).files)


def _meam(band: Band, parts: ExportParts, job: ExportJob) -> DriverSources:
    require_meam_spline(band, job.elements)
    if len(job.elements) > MOST_ELEMENTS:
        raise NoExactFormError("the MEAM driver, like LAMMPS, mixes up the pairs of three or more elements")
    if any(abs(float(function(0.0))) > 1e-12 for function in (band.embedding or {}).values()):
        raise NoExactFormError("its embedding energy is not zero at zero density, as the MEAM driver's is")
    style, parts.pairs = write_meam_spline(band, parts.pairs, job), []
    return DriverSources(MEAM, {"elements.txt": " ".join(job.elements) + "\n", **style.files})


def _stillinger_weber(term: FunctionTerm, parts: ExportParts, job: ExportJob) -> DriverSources:
    """The driver has numbers for pairs only: λ of a triplet is the geometric mean of its bonds'."""
    rows, pair = covalent.sw_entries(term, job.elements)
    if pair is None or any(row["tol"] for row in rows.values()):
        raise NoExactFormError("its two-body and three-body functions do not end at one cutoff")
    for i, j, k in product(job.elements, repeat=3):
        bond, back, other, triplet = rows[i, j, j], rows[j, i, i], rows[i, k, k], rows[i, j, k]
        if not (
            all(isclose(bond[name], back[name], rel_tol=1e-9) for name in bond)
            and isclose(triplet["lambda"], sqrt(bond["lambda"] * other["lambda"]), rel_tol=1e-5)
            and isclose(triplet["costheta0"], bond["costheta0"], rel_tol=1e-9)
        ):
            raise NoExactFormError(
                f"the SW driver derives the numbers of the triplet {i}-{j}-{k} from those of its two bonds, "
                "and this potential has others"
            )
    lines = [str(len(job.elements))]
    for i, j in combinations_with_replacement(job.elements, 2):
        row = rows[i, j, j]
        values = [row[name] for name in ("A", "B", "p", "q", "sigma", "lambda")]
        values += [row["gamma"] * row["sigma"], row["costheta0"], row["a"] * row["sigma"]]
        lines.append(f"{i} {j} {numbers(values)}")
    parts.take_pair(pair)
    heading = "# element element A B p q sigma lambda gamma costheta0 cutoff"
    return DriverSources(SW, {job.name("sw"): "\n".join([*lines, heading, job.comments()])})


def _tersoff(term: FunctionTerm, parts: ExportParts, job: ExportJob) -> DriverSources:
    style, rows, pair = covalent.tersoff_entries(term, job.elements)
    if style != "tersoff":
        # Its cutoff function is 1/2 all the way from the inner radius to the outer one.
        raise NoExactFormError(
            "ThreeBodyBondOrder_PPM, the driver nearest to tersoff-mod, has another cutoff"
        )
    parts.take_pair(pair)
    # The driver reads the exponent m, which comes first, as an integer.
    lines = [
        f"{' '.join(key)} {row['m']:.0f} {numbers([row[name] for name in covalent.COLUMNS[style][1:]])}\n"
        for key, row in rows.items()
    ]
    text = job.comments() + "".join(lines)
    return DriverSources(TERSOFF, {"elements.txt": " ".join(job.elements) + "\n", job.name(style): text})
