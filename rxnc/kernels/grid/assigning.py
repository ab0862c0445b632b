"""The events' part in a grid. A species is assigned in every voxel, from values that wait here until their turn."""

from __future__ import annotations

from rxnc.kernels.events import OPEN, PROGRAMS, SETTLE, TAKE, VALUES, Events
from rxnc.kernels.grid.space import ADD_UP, ENTER, GRADE, Space
from rxnc.kernels.grid.voxels import set_count
from rxnc.kernels.lanes import as_count
from rxnc.kernels.memory import call
from rxnc.kernels.records import Reals, Unit, inlined, jit
from rxnc.numerics.vectors import integer


class Assigner(Unit):
    events: Events
    space: Space
    totals_read: int  # WATCHED or ALL
    regrades: bool  # whether an event can change a mobility
    room: int  # in fields, of one value for each voxel
    fields: Reals
    taken: int = 0


@jit
def assign_in_voxels(assigner: Assigner, request: int, argument: int) -> int:
    """TAKE has an event. A request from 0 on is a species, with the field to give it. Returns whether all went well."""
    space = assigner.space
    if request >= 0:
        return integer(_put(assigner, request, argument))
    if request == TAKE:
        return integer(_take(assigner, argument))
    if request == OPEN or assigner.events.queued == 1:
        assigner.taken = 0
    if request == SETTLE and assigner.regrades:
        call(space, GRADE, 0)
    call(space, ADD_UP, assigner.totals_read)
    return 1


@inlined
def _take(assigner: Assigner, event: int) -> bool:
    """Run its values' program in each voxel. In place of a species' value, leave the number of its field."""
    events, machine, size = assigner.events, assigner.events.interpreter, assigner.space.voxels.size
    first, last = events.target_start[event], events.target_start[event + 1]
    wanted = 0
    for n in range(first, last):
        wanted += events.target[n] >= 0
    if assigner.taken + wanted > assigner.room:
        return False
    for voxel in range(size if wanted else 0):
        call(assigner.space, ENTER, voxel)
        call(machine, events.first_program + PROGRAMS * event + VALUES, 0)
        field = assigner.taken
        for n in range(last - first):
            if events.target[first + n] >= 0:
                assigner.fields[field * size + voxel], machine.values[n] = machine.values[n], field
                field += 1
    if not wanted:
        call(machine, events.first_program + PROGRAMS * event + VALUES, 0)
    assigner.taken += wanted
    return True


@inlined
def _put(assigner: Assigner, species: int, field: int) -> bool:
    voxels = assigner.space.voxels
    for voxel in range(voxels.size):
        count = as_count(assigner.fields[field * voxels.size + voxel])
        if not 0 <= count <= voxels.limit:
            return False
        set_count(voxels, voxel, species, integer(count))
    return True
