"""Analytic forms. A form is its formula: derivatives and machine code follow from the text."""

from dataclasses import dataclass

from forcemill.base.errors import InputError, suggestion


@dataclass(frozen=True)
class Form:
    """A formula in ``r`` (a distance, density or cosine), its parameters and the function's ``cutoff``."""

    name: str
    parameters: tuple[str, ...]
    expression: str


def define(name: str, parameters: str, expression: str) -> Form:
    return Form(name, tuple(parameters.split()), expression)


FORMS = {
    form.name: form
    for form in (
        define("lj", "eps sigma", "4*eps*((sigma/r)^12 - (sigma/r)^6)"),
        define("gen_lj", "V0 b1 b2 r1 delta", "V0/(b2-b1) * (b2*(r/r1)^-b1 - b1*(r/r1)^-b2) + delta"),
        define("morse", "D a r0", "D*(exp(-a*(r-r0))^2 - 2*exp(-a*(r-r0)))"),
        define("double_morse", "D1 a1 r1 D2 a2 r2 delta", "morse(r,D1,a1,r1) + morse(r,D2,a2,r2) + delta"),
        define("ms", "D a r0", "morse(r, D, a/(2*r0), r0)"),
        define("buck", "A rho C", "A*exp(-r/rho) - C*(rho/r)^6"),
        define("born", "A rho sigma C D", "A*exp((sigma-r)/rho) - C/r^6 + D/r^8"),
        define("softshell", "a n", "(a/r)^n"),
        define("eopp", "C1 eta1 C2 eta2 k phi", "C1*r^-eta1 + C2*cos(k*r+phi)*r^-eta2"),
        define("eopp_exp", "C1 eta1 C2 eta2 k phi", "C1*exp(-eta1*r) + C2*cos(k*r+phi)*r^-eta2"),
        define("meopp", "C1 eta1 C2 eta2 k phi r0", "C1*(r-r0)^-eta1 + C2*cos(k*r+phi)*r^-eta2"),
        define("power", "a b", "a*r^b"),
        define("power_decay", "a b", "a*r^-b"),
        define("exp_decay", "a b", "a*exp(-b*r)"),
        define("mexp_decay", "a b r0", "a*exp(-b*(r-r0))"),
        define("exp_plus", "a b c", "a*exp(-b*r) + c"),
        define("double_exp", "a b1 r1 b2 r2", "a*exp(-b1*(r-r1)^2) + exp(-b2*(r-r2))"),
        define("strmm", "a b c d r0", "2*a*exp(-b*(r-r0)/2) - c*(1 + d*(r-r0))*exp(-d*(r-r0))"),
        define("csw", "a1 a2 k b", "(1 + a1*cos(k*r) + a2*sin(k*r))*r^-b"),
        define("csw2", "a k phi b", "(1 + a*cos(k*r+phi))*r^-b"),
        define("mishin", "A B C r0 y g", "A*(r-r0)^y*exp(-g*(r-r0))*(1 + B*exp(-g*(r-r0))) + C"),
        define(
            "gljm",
            "V0 b1 b2 r1 delta m A B C r0 y g",
            "gen_lj(r,V0,b1,b2,r1,delta) + m*mishin(r,A,B,C,r0,y,g)",
        ),
        define(
            "kawamura",
            "z1 z2 f0 a1 a2 b1 b2 c1 c2",
            "z1*z2/r + f0*(b1+b2)*exp((a1+a2-r)/(b1+b2)) - c1*c2/r^6",
        ),
        define(
            "kawamura_mix",
            "z1 z2 f0 a1 a2 b1 b2 c1 c2 D beta r0",
            "kawamura(r,z1,z2,f0,a1,a2,b1,b2,c1,c2) + f0*morse(r,D,beta,r0)",
        ),
        define("vas", "a r0", "exp(a/(r-r0))"),
        define("vpair", "H eta z1 z2 al1 al2 r4", "14.4*(H*r^-eta - (al1*z2^2 + al2*z1^2/r^4)*exp(-r/r4)/2)"),
        define("const", "c", "c"),
        define("parabola", "a b c", "a*r^2 + b*r + c"),
        define("harmonic", "k r0", "k*(r-r0)^2"),
        define("acosharmonic", "k theta0", "k*(arccos(r) - theta0)^2"),
        define("sqrt", "a b", "a*sqrt(r/b)"),
        define("universal", "F0 m n F1", "F0*(n*r^m - m*r^n)/(n-m) + F1*r"),
        define("bjs", "F0 g F1", "F0*(1 - g*ln(r + 1e-100))*r^g + F1*r if r != 0 else 0"),
        define("poly_5", "F0 F2 q1 q2 q3", "F0 + (r-1)^2*(F2/2 + (r-1)*(q1 + (r-1)*(q2 + (r-1)*q3)))"),
        define("sheng_phi1", "a b c d r0", "a*exp(-b*r^2) + c*exp(-d*(r-r0)^2)"),
        define("sheng_phi2", "a b c r0", "a*exp(-b*r^2) + c/(c^2 + (r-r0)^2)"),
        define("sheng_rho", "a b c eps sigma", "lj(r,eps,sigma) if r > 1.45 else a*r^b + c"),
        define("sheng_F", "a b c d", "a*r^b + c*r + d"),
        define("stiweb_2", "A B p q delta a1", "(A*r^-p - B*r^-q)*exp(delta/(r-a1)) if r < a1 else 0"),
        define("stiweb_3", "gamma a2", "exp(gamma/(r-a2)) if r < a2 else 0"),
    )
}

SMOOTH_SUFFIX = "_sc"


def smoothed(form: Form) -> Form:
    """Return the form times x⁴/(1 + x⁴), x = (r − cutoff)/h, with h as one more parameter."""
    width = "h" if "h" not in form.parameters else "h" + SMOOTH_SUFFIX
    quartic = f"((r-cutoff)/{width})^4"
    expression = f"({form.expression}) * ({quartic}/(1 + {quartic}))"
    return Form(form.name + SMOOTH_SUFFIX, (*form.parameters, width), expression)


def form_named(name: str) -> Form:
    """Return a built-in form; the suffix ``_sc`` adds the smooth cutoff."""
    plain = name.removesuffix(SMOOTH_SUFFIX)
    if plain not in FORMS:
        raise InputError(f"there is no analytic form {name!r}", remedy=suggestion(plain, FORMS))
    return FORMS[plain] if plain == name else smoothed(FORMS[plain])
