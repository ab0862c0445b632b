"""Values in every voxel, as NumPy arrays. The counts of a trajectory are one row: each species' voxels in turn."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxnc.errors import InputError, Span
from rxnc.ir.draws import Drawing, drawn_value
from rxnc.ir.evaluate import EVERYWHERE, evaluate
from rxnc.ir.expr import Expr, Name, names_in, names_read
from rxnc.ir.families import respelled
from rxnc.ir.grid import Grid
from rxnc.ir.network import Network
from rxnc.ir.operations import Numbers
from rxnc.ir.space import Locality, Reads
from rxnc.ir.values import Given, Table, is_whole

Fields = dict[str, NDArray[np.float64]]  # by species, each as (row, *grid)


def separated(network: Network, initial: Given) -> tuple[Given, Fields]:
    """The starts that are the same in every voxel, and the arrays."""
    if not (network.grid and isinstance(initial, Mapping)):
        return initial, {}
    shape, species, families = network.grid.shape, {s.name for s in network.species}, network.indexed()
    even, fields = dict[str, ArrayLike](), Fields()
    for name, value in initial.items():
        array = _numbers(value)
        family = families.get(name)
        if family and array.shape[-len(shape + family.shape) :] == shape + family.shape:
            by_index = np.moveaxis(array, range(-len(family.shape), 0), range(len(family.shape)))
            members = {member: by_index[place] for member, place in family.places.items()}
        else:
            members = {respelled(str(name)): array}
        if array.ndim and species.issuperset(members):
            fields |= {member: _by_row(member, each, shape) for member, each in members.items()}
        else:
            even[name] = value
    return even, fields


def _numbers(value: ArrayLike) -> NDArray[np.float64]:
    """What is not an array of numbers gives a scalar, and is refused with the other starts."""
    try:
        array = np.asarray(value)
    except ValueError:
        return np.zeros(())
    return array.astype(float) if array.dtype.kind in "biuf" else np.zeros(())


def _by_row(name: str, array: NDArray[np.float64], shape: tuple[int, ...]) -> NDArray[np.float64]:
    if shape not in (array.shape, array.shape[1:]) or not array.size:
        hint = f"give a number, an array of the shape {shape}, or one such for each trajectory"
        raise InputError(f"the start of '{name}' has the shape {array.shape}", hint=hint)
    return array.reshape(-1, *shape)


def voxel_values(network: Network, parameters: Table, counts: ArrayLike | None = None) -> dict[str, Numbers]:
    """The positions, the parameters and any counts, as arrays that broadcast to (row, *grid)."""
    assert network.grid
    shape = network.grid.shape
    centres = np.meshgrid([0.0], *network.grid.centres(), indexing="ij", sparse=True)[1:]
    values: dict[str, Numbers] = {name: centres[axis] for name, axis in network.positions.items()}
    values[EVERYWHERE] = np.broadcast_to(0.0, (1, *shape))
    for parameter, column in zip(network.parameters, parameters.T, strict=True):
        varies = (column != column[0]).any()
        values[parameter.name] = column.reshape(-1, *(1 for _ in shape)) if varies else float(column[0])
    if counts is not None:
        by_species = np.moveaxis(np.reshape(counts, (-1, len(network.species), *shape)), 1, 0)
        values |= {species.name: each.astype(float) for species, each in zip(network.species, by_species, strict=True)}
    return values


def unchanging_values(
    network: Network, parameters: Table, exprs: Sequence[Expr], counts: Mapping[str, Numbers] | None = None
) -> dict[str, Numbers]:
    """`voxel_values`, with any counts that are the same everywhere, and the lets that these expressions read."""
    return with_lets_read(network, {**voxel_values(network, parameters), **(counts or {})}, exprs)


def with_lets_read(
    network: Network, known: Mapping[str, Numbers], exprs: Sequence[Expr], time: Numbers = 0.0
) -> dict[str, Numbers]:
    """These values, and those of the lets that the expressions read."""
    values, needed = dict(known), _needed(network, exprs)
    for definition in network.definitions:
        if definition.name in needed:
            values[definition.name] = evaluate(definition.value, values, time)
    return values


def _needed(network: Network, exprs: Sequence[Expr]) -> set[str]:
    lets = {definition.name: definition.value for definition in network.definitions}
    return {name for expr in exprs for name in names_read(expr, lets)}


def starts_vary(network: Network, parameters: Table) -> bool:
    """Whether one reads a parameter that differs from row to row."""
    needed, varies = _needed(network, [s.initial for s in network.species]), (parameters != parameters[0]).any(0)
    return any(each and p.name in needed for p, each in zip(network.parameters, varies, strict=True))


def starting_fields(
    network: Network, parameters: Table, given: Mapping[str, ArrayLike], drawn: Collection[str], count_limit: int
) -> NDArray[np.int64]:
    """One row, unless an array reaches them. A value that is `given` is a field, or a number for each row or for all.

    The `drawn` are left at 0.
    """
    assert network.grid
    grid, formulas = network.grid, {s.name: s.initial for s in network.species if s.name not in (*given, *drawn)}
    values, starts = unchanging_values(network, parameters, list(formulas.values())), []
    for species in network.species:
        if species.name in formulas:
            start = np.asarray(evaluate(species.initial, values))
        else:
            start = np.asarray(given.get(species.name, 0), float)
        start = start.reshape(*start.shape, *[1] * (1 + len(grid.shape) - start.ndim))
        span = species.span if species.name in formulas else None
        starts.append(_as_counts(start, grid, f"the starting count of '{species.name}'", span, count_limit))
    counts = np.empty((max(map(len, starts)), len(starts), *grid.shape), np.int64)
    for n, start in enumerate(starts):
        counts[:, n] = start
    return counts.reshape(len(counts), -1)


def with_drawn_fields(
    network: Network,
    parameters: Table,
    counts: NDArray[np.int64],
    drawn: Collection[str],
    batch: Drawing,
    size: int,
    count_limit: int,
) -> NDArray[np.int64]:
    """For so many trajectories. The batch's samplers draw for each of their voxels."""
    assert network.grid
    grid, own = network.grid, {n: s for n, s in enumerate(network.species) if s.name in drawn}
    if not own:
        return counts
    values = unchanging_values(network, parameters, [species.initial for species in own.values()])
    shape = (size, *grid.shape)
    by_species = np.array(np.broadcast_to(counts, (size, counts.shape[1]))).reshape(size, -1, *grid.shape)

    def where(row: int) -> str:
        return f" at {grid.place(row % grid.voxels)} in trajectory {batch.first + row // grid.voxels}"

    for n, species in own.items():
        read = {each.name: values[each.name] for each in names_in(species.initial)}
        flat = {
            name: np.broadcast_to(value, shape).ravel() if np.ndim(value) else value for name, value in read.items()
        }
        start = drawn_value(species.initial, flat, batch.sampler(species.name), where)
        start = np.broadcast_to(start, size * grid.voxels).reshape(shape)
        by_species[:, n] = _as_counts(start, grid, f"the drawn start of '{species.name}'", species.span, count_limit)
    return by_species.reshape(size, -1)


def _as_counts(values: Table, grid: Grid, what: str, span: Span | None, count_limit: int) -> Table:
    whole = np.rint(values)
    hint = f"a count is a whole number from 0 to {count_limit:,}; round(...) gives one"
    _refuse(~(is_whole(values) & (whole >= 0) & (whole <= count_limit)), values, grid, what, span, hint)
    return whole


def require_coefficients(network: Network, parameters: Table) -> None:
    """Of diffusion, at the start."""
    assert network.grid
    values = unchanging_values(network, parameters, [diffusion.coefficient for diffusion in network.diffusion])
    for diffusion in network.diffusion:
        coefficient = np.array(evaluate(diffusion.coefficient, values), ndmin=1 + len(network.grid.shape))
        what = f"the coefficient of diffusion of '{diffusion.species}'"
        bad = ~(coefficient >= 0) | np.isinf(coefficient)
        _refuse(bad, coefficient, network.grid, what, diffusion.span, "it must be a finite number, 0 or more")


def _refuse(bad: NDArray[np.bool_], values: Table, grid: Grid, what: str, span: Span | None, hint: str) -> None:
    if bad.any():
        row, *index = place = np.unravel_index(bad.argmax(), bad.shape)
        where = f" at {grid.place(int(np.ravel_multi_index(index, grid.shape)))}" if bad[0].size > 1 else ""
        where += f" in row {row}" if len(bad) > 1 else ""
        raise InputError(f"{what} is {values[place]:.15g}{where}", span, hint)


def local_names(network: Network, names: Sequence[str]) -> list[str]:
    """Those of them that have a value in each voxel."""
    locality = Locality(network)
    return [name for name in names if locality.reads(Name(name)) & Reads.LOCAL]
