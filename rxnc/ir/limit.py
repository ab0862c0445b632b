"""A network's draws as the rate equations take them. The noise of molecules vanishes there, and any other stays."""

from __future__ import annotations

from dataclasses import replace

from rxnc.errors import InputError
from rxnc.ir.distributions import DISTRIBUTIONS, draws_in
from rxnc.ir.expr import Expr, Op, names_read
from rxnc.ir.network import Network

_LINEAR = ("add", "sub", "neg", "mul", "poisson", "binomial", "bernoulli", "gamma")  # in the mean, in each argument


def in_the_limit(network: Network) -> Network:
    """A product's number becomes its mean. So does a binomial share of a species, whose amount is no longer whole."""
    if not network.has_draws:
        return network
    lets, species = {d.name: d.value for d in network.definitions}, {s.name for s in network.species}

    def shared_evenly(expr: Expr) -> Expr:
        if not isinstance(expr, Op):
            return expr
        args = tuple(map(shared_evenly, expr.args))
        is_share = expr.op == "binomial" and len(args) == 2 and names_read(args[0], lets) & species
        return Op("mul" if is_share else expr.op, args, expr.span)

    reactions = (replace(r, computed=tuple((name, _mean(n)) for name, n in r.computed)) for r in network.reactions)
    return replace(network, reactions=tuple(reactions)).rewritten(shared_evenly)


def draws_in_events(network: Network) -> bool:
    """Whether any is left in the limit."""
    events = in_the_limit(network).events if network.has_draws else ()
    return any(draws_in(expr) for e in events for expr in (e.delay, *(a.value for a in e.assignments)))


def _mean(expr: Expr) -> Expr:
    """It must follow from the means of its draws."""
    if not (isinstance(expr, Op) and (draws := draws_in(expr))):
        return expr
    distribution = DISTRIBUTIONS.get(expr.op)
    linear_in = {"div": expr.args[:1], "if": expr.args[1:]}.get(expr.op, expr.args if expr.op in _LINEAR else ())
    if sum(len(draws_in(arg)) for arg in linear_in) + bool(distribution) == len(draws):
        if not distribution:
            return Op(expr.op, tuple(map(_mean, expr.args)), expr.span)
        if distribution.mean and len(expr.args) == len(distribution.arguments):
            return distribution.mean(*map(_mean, expr.args))
    message = f"the method ode takes the mean of a product's number, and does not know that of this '{expr.op}'"
    raise InputError(message, expr.span, "write the mean in its place, or use a stochastic method")
