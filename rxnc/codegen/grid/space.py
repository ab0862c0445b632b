"""The records that both methods on a grid have: its voxels, its totals, its events' fields and its audit."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain

from rxnc.analysis.graph import COUNTS, NOISE, PLACE, Node, cone, species_read
from rxnc.codegen.audit import plan_audit
from rxnc.codegen.grid.kinetics import is_simple
from rxnc.codegen.model import Model, Scope
from rxnc.ir.counters import counted_labels
from rxnc.ir.fields import local_names
from rxnc.ir.grid import AXES
from rxnc.ir.network import Hop
from rxnc.kernels.events import PROGRAMS
from rxnc.kernels.grid.assigning import Assigner, assign_in_voxels
from rxnc.kernels.grid.audit import GridAuditor, Summing, add_up_voxels, audit_grid
from rxnc.kernels.grid.space import ALL, WATCHED, Space, attend_to_space
from rxnc.kernels.grid.voxels import ABREAST, Voxels
from rxnc.kernels.interpreter import OBSERVE
from rxnc.kernels.records import Flags, Indices, Longs, Reals
from rxnc.kernels.sparse.tree import Tree

_STAGGER = 9 * ABREAST  # between planes, so that those of a power of two do not crowd the same lines of a cache
_FEWEST_FIELDS, _FIELD_VALUES = 16, 2**28  # that events may have waiting


class Gridded:
    def __init__(self, model: Model, in_planes: bool, narrowest: int, count_limit: int) -> None:
        """`in_planes` keeps each species' counts together, and not each voxel's."""
        assert model.network.grid
        self.model, self.grid, g = model, model.network.grid, model.graph
        self.hops = [reaction for reaction in model.network.reactions if isinstance(reaction, Hop)]
        self.first_hop = len(model.network.reactions) - len(self.hops)
        for hop in self.hops:
            g.rate(hop)
        place = {mobility: n for n, mobility in enumerate(g.graded)}
        self.graded = [place.get(g.mobility(hop), -1) for hop in self.hops]
        self.voxels = self._voxels(in_planes, narrowest, count_limit)

        labels, names = set(counted_labels(model.written)), model.written.observables
        observed = [g.total(g.names[name]) if name in labels else g.names[name] for name in names]
        model.assembler.programs[OBSERVE] = observed
        events = model.event_unit  # whose programs may have totals of their own
        self.watched = self._terms_read(model.events.levels)
        model.lanes.counts = Reals.per_lane(len(g.species) + len(g.totals) + 1)
        model.interpreter.places = Reals.scratch(len(AXES) + len(g.graded))
        self.space = self._space()
        if events.entry:
            events.assigner = self._assigner()

    def _terms_read(self, nodes: Iterable[Node]) -> list[Node]:
        read = set(cone(nodes))
        return [term for term, leaf in self.model.graph.totals.items() if leaf in read]

    def _voxels(self, in_planes: bool, narrowest: int, count_limit: int) -> Voxels:
        grid, species, graded = self.grid, len(self.model.network.species), len(self.model.graph.graded)
        plane, missing = -(-grid.voxels // ABREAST) * ABREAST + _STAGGER, [1] * (len(AXES) - len(grid.shape))
        ways = [(axis, sign) for axis in grid.open_axes for sign in (-1, 1)]
        periods = [grid.strides[axis] * grid.shape[axis] for axis, _ in ways]
        return Voxels(
            size=grid.voxels,
            species=species,
            voxel_stride=1 if in_planes else species,
            species_stride=plane if in_planes else 1,
            counts=Flags.per_lane(species * plane * (4 if in_planes else 8)),
            narrowest=narrowest,
            limit=count_limit,
            side=Reals([*grid.shape, *missing]),
            per_stride=Reals([1 / stride for stride in (*grid.strides, *missing)]),
            spacing=grid.spacing,
            directions=len(ways),
            offset=Longs([sign * grid.strides[axis] for axis, sign in ways] or [0]),
            period=Longs(periods),
            per_period=Reals([1 / period for period in periods]),
            periodic=grid.periodic,
            graded=graded,
            plane=plane,
            mobility=Reals.per_lane((graded + 2) * plane if graded else 0),
            most_mobile=Reals.per_lane(graded),
        )

    def _space(self) -> Space:
        model, g = self.model, self.model.graph
        local = set(local_names(model.written, model.written.observables))
        terms, nesting = list(dict.fromkeys([*self.watched, *g.totals])), dict[Node, int]()
        for term in g.totals:  # the inner ones come first
            nesting[term] = 1 + max((nesting[inner] for inner in self._terms_read([term])), default=0)
        return Space(
            entry=attend_to_space,
            job=model.job,
            lanes=model.lanes,
            interpreter=model.interpreter,
            voxels=self.voxels,
            reads_places=any(leaf.op == "place" for leaf in cone(self._all_nodes())),
            is_local=Flags([name in local for name in model.written.observables]),
            totals=Longs([len(self.watched), len(terms)]),
            total_program=Indices([model.assembler.add(self.watched), model.assembler.add(terms)]),
            total_row=Indices([g.totals[term].index for term in terms]),
            nesting=max(nesting.values(), default=0),
            sums=Reals.per_lane(2 * len(terms)),
            terms=Longs.per_lane(len(terms)),
            mobility_program=model.assembler.add(list(g.graded)),
            graded_channel=Indices([self.first_hop + self.graded.index(n) for n in range(len(g.graded))]),
        )

    def _all_nodes(self) -> list[Node]:
        g, programs = self.model.graph, self.model.assembler.programs
        return [*chain(*programs), *g.totals, *g.graded, *map(g.propensity, self.model.network.reactions)]

    def _assigner(self) -> Assigner:
        model, events = self.model, self.model.event_unit
        programs = model.assembler.programs[events.first_program :][: PROGRAMS * events.count]
        reads_others = set(self._terms_read(chain(*programs))) - set(self.watched)
        targets = int((events.target.table >= 0).sum())
        room = min(4 * targets, max(_FEWEST_FIELDS, _FIELD_VALUES // self.grid.voxels))
        return Assigner(
            entry=assign_in_voxels,
            events=events,
            space=self.space,
            totals_read=ALL if reads_others else WATCHED,
            regrades=any(map(model.events.can_change, model.graph.graded)),
            room=room,
            fields=Reals.scratch(room * self.grid.voxels),
        )

    def moves_totals(self, channel: int) -> bool:
        """Whether its firing can change one that is watched. No hop changes a plain sum of counts."""
        changed = self.model.net_changes[channel].keys()
        terms = [term for term in self.watched if changed & species_read(term)]
        return bool(terms) if channel < self.first_hop else not all(map(_is_linear, terms))

    def audit(self, channels: int, tree: Tree) -> tuple[GridAuditor, Scope] | None:
        """Of the first so many."""
        model, reactions = self.model, self.model.network.reactions
        planned = plan_audit(model, [j for j in range(channels) if not is_simple(model, reactions[j])])
        if planned is None:
            return None
        audit, scope = planned
        audit.interpreter = summing = Summing(
            entry=add_up_voxels,
            lanes=model.lanes,
            parameter_count=0,
            parameters=Reals(),
            values=Reals.scratch(2 * audit.size),
            space=self.space,
            outputs=2 * audit.size,
            squares=Reals.scratch(self.voxels.species),
        )
        noisy = [bool(model.casts.at_an_instant(reactions[j]).reads & NOISE) for j in scope.reactions]
        redrawn = Flags([each and scope.draws > 0 for each in noisy])
        return GridAuditor(entry=audit_grid, audit=audit, summing=summing, tree=tree, redrawn=redrawn), scope


def _is_linear(term: Node) -> bool:
    """Whether it is a sum of counts, with weights that are the same in every voxel."""
    for node in cone([term], lambda node: not node.reads):
        varying = [arg for arg in node.args if arg.reads]
        is_scaled = len(varying) == 1 and (node.op == "mul" or (node.op == "div" and varying[0] is node.args[0]))
        if node.reads & PLACE or (node.reads & COUNTS and not (is_scaled or node.op in ("count", "add", "sub", "neg"))):
            return False
    return True
