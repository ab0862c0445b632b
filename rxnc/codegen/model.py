"""What every method needs of a network: its graph, its programs, and the records that the driver shares with it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from rxnc import limits
from rxnc.analysis.graph import Graph
from rxnc.analysis.intervals import Glances, Intervals
from rxnc.codegen.bytecode import Assembler
from rxnc.codegen.casts import Casts, rounding
from rxnc.codegen.effects import EffectTables, net_change
from rxnc.codegen.events import EventTables
from rxnc.codegen.rows import joined, starts
from rxnc.ir import Arithmetic, Network, Precision
from rxnc.ir.counters import with_counters
from rxnc.ir.instants import on_instants
from rxnc.ir.precision import DOUBLE, FP32
from rxnc.kernels.audit import AuditJob, Auditor
from rxnc.kernels.casting import Rounding
from rxnc.kernels.driver import Driver, drive
from rxnc.kernels.events import Events
from rxnc.kernels.history import History
from rxnc.kernels.hurrying import Hurry, hurry
from rxnc.kernels.interpreter import LEVELS, OBSERVE, WATCH, Interpreter, interpret
from rxnc.kernels.interruptions import Interruptions, interrupt
from rxnc.kernels.job import Carry, Job, Trace
from rxnc.kernels.lanes import Changes, Lanes
from rxnc.kernels.recalling import Recall, recall
from rxnc.kernels.records import Flags, Generated, Indices, Order, Reals, Unit


@dataclass(frozen=True)
class Scope:
    """What the audit reads."""

    reactions: tuple[int, ...]
    driven: frozenset[int]  # those whose rates follow the time or an event
    delicate: bool  # whether one rounding can change a propensity by much
    draws: int  # of fresh roundings for each reading's average, or 0


@dataclass(frozen=True)
class Stepper:
    """What a method builds."""

    unit: Unit
    audit: tuple[Auditor, Scope] | None  # if the run needs one
    width: int = 1
    narrowest: int = 1  # the lanes for a lone trajectory
    count_limit: int = limits.COUNT
    fires_many: bool = False  # in one step
    history: History = field(default_factory=History)
    decide: Unit = field(default_factory=lambda: Unit(entry=None))
    space: Unit = field(default_factory=lambda: Unit(entry=None))  # of a grid


@dataclass(frozen=True)
class Program:
    """All that is needed to run a network. The driver's record leads to every other."""

    driver: Driver
    width: int
    narrowest: int
    count_limit: int
    audit: Scope | None

    @property
    def source(self) -> str:
        """Of the stepper, if it is generated."""
        entry = self.driver.stepper.entry
        return entry.source if isinstance(entry, Generated) else ""


class Model:
    def __init__(self, network: Network, precision: Precision, vector_bits: int, counted: Sequence[int] = ()) -> None:
        """Counts that follow the species keep the firings of the `counted` reactions, and of observed labels."""
        self.written = network  # for comments: the user's own expressions
        self.network = network = with_counters(on_instants(network), counted)
        self.precision, self.vector_bits = precision, vector_bits
        self.graph = graph = Graph(network)
        self.intervals, self.glances, self.assembler = Intervals(graph), Glances(graph), Assembler()
        self.casts = Casts(graph, replace(precision, sum=DOUBLE) if network.grid else precision)  # a voxel adds in fp64
        self.net_changes = [net_change(graph, reaction) for reaction in network.reactions]
        self.events = EventTables(graph)
        self.watch = self.events.watching(self.intervals)
        self.assembler.programs[OBSERVE] = [graph.names[name] for name in self.written.observables]
        self.assembler.programs[LEVELS] = self.events.levels
        self.assembler.programs[WATCH] = [self.watch]

        # The records that a stepper may link to.
        self.job, self.carry, self.audit_job = Job(), Carry(), AuditJob()
        self.lanes = Lanes(
            counts=Reals.per_lane(len(network.species) + 1), levels=Reals.per_lane(len(self.events.levels))
        )
        self.interpreter = Interpreter(
            entry=interpret,
            lanes=self.lanes,
            parameter_count=len(graph.parameter_names),
            parameters=Reals.per_lane(len(graph.parameter_names), Order.BY_LANE),
        )
        amounts = [amount for change in self.net_changes for amount in change.values()]
        self.changes = Changes(
            species_count=len(network.species),
            reaction_count=len(network.reactions),
            start=starts(self.net_changes),
            species=joined(self.net_changes),
            amount=Reals(amounts),
            largest_gain=max([0, *amounts]),
            attended=Flags([not reaction.is_plain for reaction in network.reactions]),
        )
        effects = EffectTables(graph, self.assembler, len(self.written.species), self.events.can_change)
        self.effects = effects.record(self.interpreter, self.changes, self.job, self.carry)

    @cached_property
    def event_unit(self) -> Events:
        return self.events.record(self.assembler, self.interpreter, self.job, self.carry)

    def rounding(self, role: Arithmetic) -> Rounding:
        """Of the sums or the clock."""
        return rounding(role, ranged=not self.casts.is_scaled(role))

    def program(self, build: Callable[[Model], Stepper]) -> Program:
        stepper = build(self)
        auditor, scope = stepper.audit or (Auditor(entry=None), None)
        checks = self._checks()
        driver = Driver(
            entry=drive,
            job=self.job,
            trace=Trace(),
            lanes=self.lanes,
            changes=replace(self.changes, species_count=0) if stepper.space.entry else self.changes,
            interpreter=self.interpreter,
            events=self.event_unit,
            effects=self.effects,
            interruptions=Unit(entry=None),
            hurry=Unit(entry=None),
            history=stepper.history,
            recall=Unit(entry=None),
            auditor=auditor,
            space=stepper.space,
            stepper=stepper.unit,
            decide=stepper.decide,
            species_count=len(self.written.species),
            parameter_count=len(self.network.parameters),
            fires_many=stepper.fires_many,
            fires_before_sample=self.precision.published,
            longest_wait=self._largest(self.precision.sum),
            latest_time=self._largest(self.precision.clock),
            checks=len(checks),
            check_row=Indices(list(checks)),
            check_reaction=Indices(list(checks.values())),
        )
        if driver.events.entry or driver.effects.entry:
            driver.interruptions = Interruptions(entry=interrupt, driver=driver)
        if driver.effects.entry and not (stepper.fires_many or self.events.watches):
            driver.hurry = Hurry(entry=hurry, driver=driver)
        if stepper.history.species:
            driver.recall = Recall(entry=recall, driver=driver, present=Reals.scratch(stepper.history.species))
        self.lanes.count_limit = stepper.count_limit
        self.changes.reserved = limits.reserved(stepper.count_limit) if self.effects.entry else 0
        self.assembler.load(self.interpreter, self.graph, self.events.assigned_parameters)
        return Program(driver, stepper.width, stepper.narrowest, stepper.count_limit, scope)

    def _checks(self) -> dict[int, int]:
        """The row of each constant rate, and the first reaction that has it."""
        first_user: dict[int, int] = {}
        for j, reaction in enumerate(self.network.reactions):
            rate = self.graph.coefficient(reaction) if reaction.mass_action else self.graph.propensity(reaction)
            if not rate.reads:
                first_user.setdefault(self.assembler.row(rate), j)
        return first_user

    def _largest(self, role: Arithmetic) -> float:
        """Scaled fp16 has the range of fp32, which holds it."""
        return (FP32 if self.casts.is_scaled(role) else role.format).largest
