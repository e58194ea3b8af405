"""Brian2's ``PoissonInput`` as statements whose rate is a constant of the circuit."""

import functools

import brian2 as b2

from neurozoo.adoption import parts
from neurozoo.adoption.neurons import Merger
from neurozoo.circuit import syntax
from neurozoo.circuit.data import General

# The count of n trials that a uniform number u stands for. Stored runs hold a digest of this text.
_BINOMIAL = """
static inline double binomial_of(double n, double p, double u)
{
    const bool mirrored = p > 0.5;
    if (mirrored) p = 1 - p;
    double k = 0, term = exp(n*log1p(-p));
    for (; u >= term && k < n; k++) u -= term, term *= (n - k)*p/((k + 1)*(1 - p));
    return mirrored ? n - k : k;
}
"""
# Either form from either kind of number, so that the draws stay the same when the rate changes.
_EITHER = (
    _BINOMIAL.replace("binomial_of", "_exactly_binomial")
    + """
static inline double binomial_of(double n, double p, double x, double is_normal)
{
    if (fmin(n*p, n*(1 - p)) <= 5)
        return _exactly_binomial(n, p, is_normal ? erfc(-x/M_SQRT2)/2 : x);
    if (!is_normal) {  // Newton's method on the logarithm of the Gaussian's tail
        const double tail = fmax(fmin(x, 1 - x), 1e-17);
        double z = -sqrt(-2*log(tail));
        for (int k = 0; k < 6; k++) {
            const double below = erfc(-z/M_SQRT2)/2;
            z -= log(below/tail)*below*sqrt(2*M_PI)*exp(z*z/2);
        }
        x = x < 0.5 ? z : -z;
    }
    return n*p + sqrt(n*p*(1 - p))*x;
}
"""
)


@functools.cache
def _function(code: str, name: str, n_arguments: int) -> b2.Function:
    function = b2.Function(None, arg_units=[1] * n_arguments, return_unit=1)
    function.implementations.add_implementation("cpp", code.replace("binomial_of", name), name=name)
    return function


def statements(source: b2.PoissonInput, neurons: Merger) -> tuple[str, General]:
    """For its own rate, and for any. The count is binomial, or Gaussian where it is large."""
    group, n, chance = parts.owner_of(source), source.N, float(source.rate * source.clock.dt)
    if not 0 <= chance <= 1:
        parts.refuse(source, "its rate is not between 0 and one event in each time step")
    rate, count = (neurons.claim(f"{source.name}_{x}", source.name) for x in ("rate", "N"))
    neurons.constants |= {rate: source.rate, count: float(n)}
    if is_normal := min(n * chance, n * (1 - chance)) > 5:
        drawn = f"{count}*{rate}*dt + sqrt({count}*{rate}*dt*(1 - {rate}*dt))*randn()"
    else:
        binomial = neurons.claim("binomial_of", "our function")
        neurons.constants[binomial] = _function(_BINOMIAL, binomial, 3)
        drawn = f"{binomial}({count}, {rate}*dt, rand())"
    if isinstance(source.weight, str):
        weight = neurons.expression(group, source.weight)
    else:
        weight = neurons.claim(f"{source.name}_weight", source.name)
        neurons.constants[weight] = source.weight
    name = neurons.population(group).names[source.target_var]
    statement = syntax.Statement(name, "+=", f"({drawn})*({weight})")
    code = neurons.masked(statement, [neurons.mask(group), neurons.guard(group, name)], name)
    either = neurons.claim("events_at_any_rate", "our function")
    call = f"{either}({count}, {rate}*dt, {'randn(), 1' if is_normal else 'rand(), 0'})"
    needed = {either: _function(_EITHER, either, 4)}
    return code, General((rate, count), code.replace(drawn, call, 1), needed)
