"""The methods, and the choice among them. The refusals, the manual's table and the tests read these records."""

from __future__ import annotations

import importlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from functools import partial

from rxnc.analysis.crossover import count_delayed, suits_lanes
from rxnc.analysis.graph import TIME
from rxnc.codegen.model import Model, Stepper
from rxnc.errors import InputError, did_you_mean
from rxnc.ir import MODES, Network, Precision
from rxnc.ir.expr import walk
from rxnc.ir.precision import DOUBLE

_OPERATIONS = 16  # in expressions, that cost about as much to compile as one reaction


class Feature(Enum):
    """What the driver cannot do for a stepper. A method that ignored one would be silently wrong."""

    RATES_IN_TIME = "rates that read the time"
    ROUNDING = "precisions below fp64"
    COARSE_STEPS = "sums in 16 bits or a clock below fp64"

    def is_in(self, model: Model) -> bool:
        reactions, precision = model.network.reactions, model.precision
        if self is Feature.RATES_IN_TIME:
            return any(model.graph.propensity(reaction).reads & TIME for reaction in reactions)
        if self is Feature.COARSE_STEPS:
            return _has_coarse_steps(precision)
        return {precision.sum, precision.clock, *map(model.casts.arithmetic, reactions)} != {DOUBLE}


def _has_coarse_steps(precision: Precision) -> bool:
    return precision.sum.emulated or precision.clock != DOUBLE


class Unsupported(InputError):
    """A method does not take a feature."""


@dataclass(frozen=True)
class Method:
    name: str
    title: str  # as a message calls it
    build: Callable[[Model], Stepper] | None  # its state is the record that this fills in; None if nothing fires
    takes: tuple[Feature, ...] = ()  # it refuses the others
    exact: bool = True  # otherwise it has no `path`, and takes `epsilon` if it fires
    largest: float = math.inf  # the size of network that it takes
    auto_up_to: float = 0  # `auto` is the first method for which the network is no larger
    is_quickest_for: Callable[[Network], bool] | None = None  # or which is this, with not too many reactions
    shares_a_trajectory: bool = False  # among threads

    @property
    def fires(self) -> bool:
        return self.build is not None

    @property
    def leaps(self) -> bool:
        return self.fires and not self.exact

    @property
    def modes(self) -> list[Precision]:
        """The named precisions that a stochastic method takes."""
        return [mode for mode in MODES.values() if Feature.COARSE_STEPS in self.takes or not _has_coarse_steps(mode)]

    def suits(self, network: Network) -> bool:
        """Whatever the size of its expressions, in which much may be repeated."""
        most = max(map(len, (network.reactions, network.species, network.events)))
        return most <= self.largest and self.is_quickest_for is not None and self.is_quickest_for(network)

    def stepper(self, model: Model) -> Stepper:
        assert self.build
        self.require(lambda feature: feature.is_in(model))
        return self.build(model)

    def require(self, is_asked_for: Callable[[Feature], bool]) -> None:
        for feature in Feature:
            if feature not in self.takes and is_asked_for(feature):
                peers = ON_A_GRID if self.name in ON_A_GRID else METHODS
                others = " or ".join(name for name, method in peers.items() if feature in method.takes)
                raise Unsupported(f"{self.title} does not take {feature.value}", hint=f"use the method {others}")


def _build(module: str, model: Model) -> Stepper:
    """A method's module is imported on first use, since all of them would add a tenth to the start of every run."""
    stepper: Stepper = importlib.import_module(f"rxnc.codegen.{module}").build(model)
    return stepper


_ALL = tuple(Feature)
METHODS = {
    method.name: method
    for method in (
        # docs/methods.md has the measurements behind these sizes.
        Method(
            "direct",
            "the direct method",
            partial(_build, "direct.method"),
            _ALL,
            largest=1000,
            auto_up_to=180,
            is_quickest_for=suits_lanes,
        ),
        Method("sparse", "the sparse method", partial(_build, "sparse"), _ALL, auto_up_to=math.inf),
        Method("tau", "tau-leaping", partial(_build, "tau.method"), _ALL, exact=False),
        Method("ode", "the method ode", None, (Feature.RATES_IN_TIME,), exact=False),
    )
}
STOCHASTIC = {name: method for name, method in METHODS.items() if method.fires}
ON_A_GRID = {
    method.name: method
    for method in (
        Method("rdme", "the method rdme", partial(_build, "grid.exact"), _ALL, largest=1000, auto_up_to=math.inf),
        Method(
            "split",
            "operator splitting",
            partial(_build, "grid.split"),
            (Feature.RATES_IN_TIME, Feature.ROUNDING),
            exact=False,
            shares_a_trajectory=True,
            largest=300,  # the time to compile its step grows faster than its size
        ),
    )
}


def choose(network: Network, name: str) -> Method:
    """`auto` looks at the network alone, never at timings, so that a seed means one result."""
    size = size_of(network)
    method = _named(network, name) or _automatic(network, size)
    if size > method.largest and not method.suits(network):
        automatic = _automatic(network, size)
        raise InputError(
            f"{method.title} takes {method.largest:,} reactions at most, and this is the size of {size:,}",
            hint="write a few voxels with indices"
            if method is automatic
            else f"use the method {automatic.name} or auto",
        )
    return method


def is_stochastic(network: Network, name: str) -> bool:
    """Then it is chosen for the network's jumps, which may be more than its reactions."""
    method = _named(network, name)
    return method is None or method.fires


def _automatic(network: Network, size: int) -> Method:
    """A delayed reaction counts twice, since its arrival costs the direct method a whole step."""
    own, size = ON_A_GRID if network.grid else METHODS, max(size, len(network.reactions) + count_delayed(network))
    return next(method for method in own.values() if size <= method.auto_up_to or method.suits(network))


def _named(network: Network, name: str) -> Method | None:
    """None for `auto`."""
    known = ["auto", *METHODS, *ON_A_GRID]
    if not isinstance(name, str) or name not in known:
        hint = f"{did_you_mean(str(name), known)} The choices are {', '.join(known)}".strip()
        raise InputError(f"unknown method '{name}'", hint=hint)
    method, own = (METHODS | ON_A_GRID).get(name), ON_A_GRID if network.grid else METHODS
    if method and name not in own:
        raise Unsupported(
            f"{method.title} {'takes no grid' if network.grid else 'needs a grid'}",
            network.grid.span if network.grid else None,
            f"the choices here are auto, {', '.join(own)}",
        )
    return method


def size_of(network: Network) -> int:
    operations = sum(1 for expr in network.expressions() for _ in walk(expr))
    return max(1, len(network.reactions), len(network.species), operations // _OPERATIONS)
