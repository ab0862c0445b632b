"""The source of a network's propensities in a voxel, and of the bounds on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from rxnc.analysis.graph import AWAY_FROM_ZERO, COUNTS, NOISE, TIME, TOWARD_ZERO, Node, species_read
from rxnc.analysis.intervals import Bounds, Intervals
from rxnc.codegen.direct.names import code_digest
from rxnc.codegen.direct.printer import Output, Printer
from rxnc.codegen.model import Model
from rxnc.ir import Reaction
from rxnc.ir.network import Hop
from rxnc.ir.precision import DOUBLE
from rxnc.kernels.records import Generated


class _Roundings(Intervals):
    """Bounds in fp64 on a value, whichever way its stochastic roundings go."""

    def _moved(self, node: Node) -> Bounds:
        g = self._graph
        args = [(g("double", low), g("double", high)) for low, high in map(self._known.__getitem__, node.args)]
        if node.op in ("single", "double", "poison"):  # a cast follows, whose bounds fp32 holds
            return args[0]
        if node.op == "copysign":  # of the cast of a size
            return self._hull([g("copysign", size, end) for end in args[1] for size in self._cast(node.args[0], end)])
        if node.cast:
            return self._hull([value for end in args[0] for value in self._cast(node, end)])
        return self._bound(node, *args)

    def _cast(self, node: Node, value: Node) -> list[Node]:
        assert node.cast
        g, ways = self._graph, (TOWARD_ZERO, AWAY_FROM_ZERO) if node.cast.arithmetic.stochastic else (0,)
        value = g("abs", value) if node.cast.ranged else value
        return [g("cast", value, cast=replace(node.cast, noise=way)) for way in ways]


def is_simple(model: Model, reaction: Reaction) -> bool:
    """Whether it is a product of a few factors, each of which rounding can change by one place at most."""
    order, varying = sum(n for _, n in reaction.reactants), model.graph.coefficient(reaction).reads & (COUNTS | TIME)
    return reaction.mass_action and order <= 2 and not (varying or model.precision.published)


class Kinetics:
    """Of these channels, which are the network's first."""

    def __init__(self, model: Model, channels: Sequence[Reaction], spares_rounding: bool = False) -> None:
        """It `spares_rounding` in the bounds where it can, for a method that needs those more often than the rates."""
        self._model, self._spares_rounding, g = model, spares_rounding, model.graph
        self._roundings = _Roundings(g, moving=NOISE)
        exact = [g.propensity(channel) for channel in channels]
        self._rates = [model.casts.at_an_instant(channel) for channel in channels]
        self.timed = any(node.reads & TIME for node in exact)
        self.noisy = any(node.reads & NOISE for node in self._rates)
        lowest = [model.intervals.floor(node) for node in exact if node.reads & TIME]
        self._bounds = [*map(self._bound, channels, exact, self._rates), g.fold("min", lowest or [g.number(0)])]

        changes = model.net_changes[: len(channels)]
        movers = [g.species[hop.reactants[0][0]] for hop in model.network.reactions if isinstance(hop, Hop)]
        read = list(map(species_read, exact))
        coupled = {s: [j for j, change in enumerate(changes) if s in change and s in read[j]] for s in movers}
        self._shape = {
            "changes": changes,
            "species": len(g.species),
            "graded": len(g.graded),
            "timed": self.timed,
            "noisy": self.noisy,
            "coupled": {species: reactions for species, reactions in coupled.items() if reactions},
        }

    def _bound(self, channel: Reaction, exact: Node, rate: Node) -> Node:
        model, g = self._model, self._model.graph
        if exact.reads & TIME:
            rate = model.casts.bound(model.intervals(exact)[1], channel)
        own = model.casts.arithmetic(channel)
        if own != DOUBLE and is_simple(model, channel) and (own.stochastic or self._spares_rounding):
            each = 2.0 ** -(own.format.stored_bits + (0 if own.stochastic else 1)) + 2.0**-23
            high = g("mul", exact, g.number((1 + each) ** (1 + 2 * sum(n for _, n in channel.reactants))))
            return g("poison", high) if g.coefficient(channel).reads else high
        return g("poison", self._roundings(rate)[1]) if rate.reads & NOISE else rate

    def entry(self, helper: str) -> Generated:
        """Of a unit that is this traced helper."""
        arguments = ", ".join(f"{name}={value}" for name, value in self._shape.items())
        lines = [*self._function("rates", self._rates), *self._function("bounds", self._bounds)]
        lines += ["def step(unit, first, second):"]
        lines += [f"    return {helper}(unit, first, second, Kinetics(rates, bounds, {arguments}))"]
        source = "\n".join(lines)
        return Generated(source, code_digest(source))

    def _function(self, name: str, nodes: list[Node]) -> list[str]:
        printer, outputs = Printer(self._model, False), [Output(f"value_{n}", node) for n, node in enumerate(nodes)]
        lines = printer.lines(outputs)
        body = [f"[{', '.join(printer.counts)}] = counts", *printer.loads, *lines]
        body.append(f"return [{', '.join(output.variable for output in outputs)}]")
        return [f"def {name}(lanes, counts, place, time, until, word):", *(f"    {line}" for line in body)]
