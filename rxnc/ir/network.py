"""A network and its parts. Species, parameters and definitions share one namespace."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from enum import Flag, auto
from functools import cached_property

import rxnc
from rxnc.errors import Span
from rxnc.ir.distributions import draws_in
from rxnc.ir.expr import Expr, Number, negated
from rxnc.ir.families import Family, families
from rxnc.ir.grid import AXES, Grid
from rxnc.ir.precision import Arithmetic, Precision
from rxnc.wording import counted

Side = tuple[tuple[str, int], ...]  # (species, stoichiometry > 0), each species once, in the order written


@dataclass(frozen=True, slots=True)
class Species:
    name: str
    initial: Expr  # reads parameters only; on a grid also the position, and lets that read no more
    span: Span | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Parameter:
    name: str
    value: Expr  # reads other parameters only, once, at the start
    span: Span | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Definition:
    """A `let`: a name for an expression, evaluated afresh wherever it is read."""

    name: str
    value: Expr
    span: Span | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Reaction:
    """One channel; a reversible reaction is two.

    With `mass_action` the propensity is `rate` times the ways to pick the reactants. Without, it is `rate`
    itself, or zero while a reactant is lacking.
    """

    reactants: Side
    products: Side
    rate: Expr
    mass_action: bool = True
    label: str = ""
    arithmetic: Arithmetic | None = None  # overrides the propensity role
    span: Span | None = field(default=None, compare=False, repr=False)
    computed: tuple[tuple[str, Expr], ...] = ()  # what it adds to species beyond its sides; negative for a reactant
    delay: Expr | None = None  # of its net additions

    @property
    def is_plain(self) -> bool:
        """Whether a firing just makes its `change`."""
        return not self.computed and self.delay is None

    def reversed(self) -> Reaction:
        computed = tuple((name, negated(amount)) for name, amount in self.computed)
        return replace(self, reactants=self.products, products=self.reactants, computed=computed)

    def amounts(self) -> list[tuple[str, Expr]]:
        """All that a firing adds to species, as formulas."""
        return [*((name, Number(n)) for name, n in self.change().items()), *self.computed]

    def change(self) -> dict[str, int]:
        """What its sides add to each count that they change."""
        net = {name: -n for name, n in self.reactants}
        for name, n in self.products:
            net[name] = net.get(name, 0) + n
        return {name: n for name, n in net.items() if n}


def _restore_reaction(reaction: Reaction, state: list[object]) -> None:
    for each, value in zip(fields(reaction), [*state, (), None], strict=False):  # the first release had fewer fields
        object.__setattr__(reaction, each.name, value)


Reaction.__setstate__ = _restore_reaction  # type: ignore[attr-defined]


@dataclass(frozen=True, slots=True)
class Diffusion:
    species: str
    coefficient: Expr
    span: Span | None = field(default=None, compare=False, repr=False)


class Hop(Reaction):
    """The channel by which its one reactant leaves a voxel. Its `rate` is the coefficient of diffusion."""

    __slots__ = ()


@dataclass(frozen=True, slots=True)
class Derivative:
    """Makes a parameter a continuous variable, which starts at the parameter's value."""

    name: str
    value: Expr
    span: Span | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Equation:
    """An algebraic rule. The parameters that the equations name move so that every residual stays 0."""

    name: str
    residual: Expr
    span: Span | None = field(default=None, compare=False, repr=False)


class Conventions(Flag):
    """Where an imported model differs in meaning from one that is written for rxnc. docs/importing.md has the list."""

    NONE = 0
    SBML = auto()
    BIONETGEN = auto()
    ROUNDED = auto()


@dataclass(frozen=True, slots=True)
class Assignment:
    target: str  # a species or a parameter
    value: Expr
    span: Span | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Event:
    """Assignments made together when `trigger` turns true, with SBML's meaning for every option.

    A periodic event has a `period` instead of a trigger, and is triggered at each positive multiple of it.
    """

    trigger: Expr | None
    assignments: tuple[Assignment, ...] = ()
    period: Expr | None = None  # reads only parameters that no event assigns
    delay: Expr | None = None
    priority: Expr | None = None  # the highest goes first; ties are drawn at random
    at_start: bool = True  # a trigger that is true at the start fires then (initialValue="false")
    persistent: bool = True  # still runs if the trigger turns false before its turn
    values_at_trigger: bool = True  # useValuesFromTriggerTime
    stops: bool = False  # `stop when`: ends the trajectory, after the other events of that instant
    label: str = ""
    span: Span | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Run:
    """The file's `run` line. None leaves a setting to the caller."""

    t_end: float | None = None
    trajectories: int | None = None
    points: int | None = None
    seed: int | None = None
    max_firings: int | None = None


@dataclass(frozen=True)
class Network:
    """A checked network, from `rxnc.load` or `rxnc.parse`. In a notebook it shows its reactions and propensities.

    Parameters and definitions each come after those that they read.

    >>> network = rxnc.parse("species A = 10, B = 20\\nA + B -> C ; 0.5", "binding")
    >>> network
    <Network 'binding': 3 species, 1 reaction>
    """

    species: tuple[Species, ...]
    parameters: tuple[Parameter, ...] = ()
    reactions: tuple[Reaction, ...] = ()
    definitions: tuple[Definition, ...] = ()
    observables: tuple[str, ...] = ()  # names of definitions or parameters, or labels of reactions
    events: tuple[Event, ...] = ()
    precision: Precision = Precision()
    run: Run = Run()
    name: str = field(default="network", compare=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)  # what its importer said; every result keeps them
    # The parameters that are species in an imported file. `initial=` sets them too.
    levels: tuple[str, ...] = field(default=(), compare=False)
    derivatives: tuple[Derivative, ...] = ()
    equations: tuple[Equation, ...] = ()
    conventions: Conventions = Conventions.NONE
    # Those of its warnings that concern whole molecules, and so not the rate equations.
    counting_warnings: tuple[str, ...] = field(default=(), compare=False)
    net_laws: tuple[str, ...] = field(default=(), compare=False)  # the reversible reactions that could not be split
    # What else `record=` may name: an imported file's reactions, for their rates, and its stoichiometries.
    recordable: tuple[Definition, ...] = field(default=(), compare=False)
    constants: tuple[str, ...] = field(default=(), compare=False)  # which shaped it, and are numbers in it now
    families: tuple[str, ...] = field(default=(), compare=False)  # the indexed names: X, for X[1] and X[2]
    grid: Grid | None = None  # each of its voxels has the species and the reactions
    diffusion: tuple[Diffusion, ...] = ()

    @property
    def positions(self) -> dict[str, int]:
        """The axis of each name that stands for a voxel's centre."""
        if self.grid is None:
            return {}
        declared = {item.name for items in (self.species, self.parameters, self.definitions) for item in items}
        return {name: axis for axis, name in enumerate(AXES[: len(self.grid.shape)]) if name not in declared}

    @property
    def imported(self) -> bool:
        return bool(self.conventions & (Conventions.SBML | Conventions.BIONETGEN))

    def indexed(self) -> dict[str, Family]:
        if not self.families:
            return {}
        names = [item.name for items in (self.species, self.parameters, self.definitions) for item in items]
        return families([*names, *(reaction.label for reaction in self.reactions)])

    def moving_parameters(self) -> set[str]:
        """Those that an event, a derivative or an equation changes."""
        changed = {a.target for event in self.events for a in event.assignments}
        changed |= {d.name for d in self.derivatives} | {e.name for e in self.equations}
        return changed.intersection(p.name for p in self.parameters)

    def moved(self) -> list[str]:
        """The same, in order."""
        moving = self.moving_parameters()
        return [p.name for p in self.parameters if p.name in moving]

    def reacting_species(self) -> set[str]:
        """Those that a reaction changes."""
        return {name for reaction in self.reactions for name in (*reaction.change(), *dict(reaction.computed))}

    @cached_property
    def has_draws(self) -> bool:
        return bool(self.drawing_expressions) or any(map(draws_in, self.starting_expressions()))

    @cached_property
    def drawing_expressions(self) -> tuple[Expr, ...]:
        """Those of `expressions` that hold a draw. Of equal ones, only the first."""
        return tuple(dict.fromkeys(filter(draws_in, self.expressions())))

    def starting_expressions(self) -> Iterator[Expr]:
        yield from (species.initial for species in self.species)
        yield from (parameter.value for parameter in self.parameters)

    def expressions(self) -> Iterator[Expr]:
        """Those that are evaluated during a run."""
        yield from (reaction.rate for reaction in self.reactions)
        yield from (amount for reaction in self.reactions for _, amount in reaction.computed)
        yield from (reaction.delay for reaction in self.reactions if reaction.delay)
        yield from (diffusion.coefficient for diffusion in self.diffusion)
        yield from (definition.value for definition in self.definitions)
        yield from (derivative.value for derivative in self.derivatives)
        yield from (equation.residual for equation in self.equations)
        for event in self.events:
            yield from (e for e in (event.trigger, event.period, event.delay, event.priority) if e is not None)
            yield from (assignment.value for assignment in event.assignments)

    def rewritten(self, change: Callable[[Expr], Expr]) -> Network:
        """With this change made to each of its expressions, the starting values too."""

        def optional(expr: Expr | None) -> Expr | None:
            return expr and change(expr)

        def reaction(r: Reaction) -> Reaction:
            computed = tuple((name, change(amount)) for name, amount in r.computed)
            return replace(r, rate=change(r.rate), computed=computed, delay=optional(r.delay))

        def event(e: Event) -> Event:
            trigger, period, delay, priority = map(optional, (e.trigger, e.period, e.delay, e.priority))
            assignments = tuple(replace(a, value=change(a.value)) for a in e.assignments)
            return replace(e, trigger=trigger, period=period, delay=delay, priority=priority, assignments=assignments)

        return replace(
            self,
            species=tuple(replace(s, initial=change(s.initial)) for s in self.species),
            parameters=tuple(replace(p, value=change(p.value)) for p in self.parameters),
            definitions=tuple(replace(d, value=change(d.value)) for d in self.definitions),
            derivatives=tuple(replace(d, value=change(d.value)) for d in self.derivatives),
            equations=tuple(replace(e, residual=change(e.residual)) for e in self.equations),
            recordable=tuple(replace(d, value=change(d.value)) for d in self.recordable),
            diffusion=tuple(replace(d, coefficient=change(d.coefficient)) for d in self.diffusion),
            reactions=tuple(map(reaction, self.reactions)),
            events=tuple(map(event, self.events)),
        )

    def __setstate__(self, state: list[object] | dict[str, object]) -> None:
        if isinstance(state, list):  # a pickle of the first release, which had fewer fields
            state = {each.name: value for each, value in zip(fields(self), state, strict=False)}
        vars(self).update(state)

    def __repr__(self) -> str:
        return f"<Network {self.name!r}: {len(self.species)} species, {counted(len(self.reactions), 'reaction')}>"

    def _repr_html_(self) -> str:
        return rxnc.tools.describe_in_html(self)
