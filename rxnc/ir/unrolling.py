"""A small grid, written out as a plain network. Voxel (i, j) of `A` is `A[i,j]`, counted from 0."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rxnc.ir.expr import Expr, Name, Number, Op, total
from rxnc.ir.families import member_name
from rxnc.ir.fields import local_names
from rxnc.ir.grid import Grid
from rxnc.ir.network import Assignment, Definition, Diffusion, Event, Network, Reaction, Side, Species


def total_name(name: str) -> str:
    return f"total({name})"


def unrolled(network: Network) -> Network:
    """It also observes the total of each species and local observable."""
    assert network.grid
    return _Unroller(network, network.grid).network()


class _Unroller:
    def __init__(self, network: Network, grid: Grid) -> None:
        self._network, self._grid, self._voxels = network, grid, range(grid.voxels)
        self._species, self._positions = {s.name for s in network.species}, network.positions
        self._local = self._species | set(local_names(network, [d.name for d in network.definitions]))

    def network(self) -> Network:
        old = self._network
        definitions = [
            Definition(self._name(d.name, voxel), self._in(d.value, voxel), d.span)
            for d in old.definitions
            for voxel in self._voxels_of(d.name)
        ]
        fields = [name for name in (*(s.name for s in old.species), *old.observables) if name in self._local]
        sums = [Definition(total_name(name), self._in(Op("total", (Name(name),)), 0)) for name in fields]
        observed = [self._name(name, voxel) for name in old.observables for voxel in self._voxels_of(name)]
        reactions = [self._reaction(reaction, voxel) for voxel in self._voxels for reaction in old.reactions]
        return replace(
            old,
            grid=None,
            diffusion=(),
            families=(),
            species=tuple(Species(self._name(s.name, v), Number(0), s.span) for s in old.species for v in self._voxels),
            definitions=(*definitions, *sums),
            observables=(*observed, *(definition.name for definition in sums)),
            reactions=(*reactions, *(hop for diffusion in old.diffusion for hop in self._hops(diffusion))),
            events=tuple(map(self._event, old.events)),
        )

    def _voxels_of(self, name: str) -> range:
        return self._voxels if name in self._local else range(1)

    def _name(self, name: str, voxel: int) -> str:
        return member_name(name, self._grid.index(voxel)) if name in self._local else name

    def _in(self, expr: Expr, voxel: int) -> Expr:
        if isinstance(expr, Name) and expr.name in self._positions:
            return Number((self._grid.index(voxel)[self._positions[expr.name]] + 0.5) * self._grid.spacing)
        if isinstance(expr, Name):
            return Name(self._name(expr.name, voxel), expr.span)
        if not isinstance(expr, Op):
            return expr
        if expr.op == "total":
            return total(self._in(expr.args[0], each) for each in self._voxels)
        return Op(expr.op, tuple(self._in(arg, voxel) for arg in expr.args), expr.span)

    def _reaction(self, reaction: Reaction, voxel: int) -> Reaction:
        def here(side: Side) -> Side:
            return tuple((self._name(name, voxel), n) for name, n in side)

        rate = self._in(reaction.rate, voxel)
        return replace(reaction, reactants=here(reaction.reactants), products=here(reaction.products), rate=rate)

    def _hops(self, diffusion: Diffusion) -> list[Reaction]:
        grid, numbers, hops = self._grid, np.reshape(self._voxels, self._grid.shape), []
        for axis in grid.open_axes:
            for voxel, above in enumerate(np.roll(numbers, -1, axis).ravel().tolist()):
                if grid.periodic or above > voxel:
                    ends = (((self._name(diffusion.species, end), 1),) for end in (voxel, above))
                    hop = Reaction(next(ends), next(ends), self._across(diffusion, voxel, above), span=diffusion.span)
                    hops += [hop, hop.reversed()]
        return hops

    def _across(self, diffusion: Diffusion, one: int, other: int) -> Expr:
        first, second = self._in(diffusion.coefficient, one), self._in(diffusion.coefficient, other)
        if first != second:  # their harmonic mean, which is 0 if either is
            first = Op("div", (Number(2), total(Op("div", (Number(1), each)) for each in (first, second))))
        return Op("div", (first, Number(self._grid.spacing**2)))

    def _event(self, event: Event) -> Event:
        trigger, delay, priority = (e and self._in(e, 0) for e in (event.trigger, event.delay, event.priority))
        assignments = tuple(
            Assignment(self._name(a.target, voxel), self._in(a.value, voxel), a.span)
            for a in event.assignments
            for voxel in self._voxels_of(a.target)
        )
        return replace(event, trigger=trigger, delay=delay, priority=priority, assignments=assignments)
