"""The numbers that a run starts from: the file's, with the caller's in their place."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxnc import limits
from rxnc.errors import InputError, Span, did_you_mean
from rxnc.ir.distributions import draws_in
from rxnc.ir.draws import Drawing, drawn_value, require_arguments
from rxnc.ir.evaluate import evaluate
from rxnc.ir.expr import Expr, Name, Number, walk
from rxnc.ir.families import with_members
from rxnc.ir.network import Network, Parameter, Species
from rxnc.ir.operations import Numbers

Given = Mapping[str, ArrayLike] | None
Table = NDArray[np.float64]  # by (row, name)
SHAPES = "a 'const' shapes the network, so give it to rxnc.load as const=, or one value to --set"
_FEW = 64
_FINITE = "it must be a finite number"


def is_whole(x: Numbers) -> NDArray[np.bool_]:
    """0.29 * 100 misses 29 by a rounding error, and is whole. An amount of 1e-12 is not."""
    nearest = np.rint(x)
    with np.errstate(invalid="ignore"):
        return np.asarray(abs(x - nearest) <= 1e-9 * (nearest != 0) + 1e-15 * abs(nearest))


def rounding_matters(x: ArrayLike) -> NDArray[np.bool_]:
    """Whether the nearest whole number is off by more than a millionth."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.abs(x - np.rint(x)) > 1e-6 * np.abs(x))


def starting_values(
    network: Network, params: Given = None, initial: Given = None, count_limit: int = limits.COUNT
) -> tuple[Table, NDArray[np.int64]]:
    """As `starting_amounts`, with each amount a count."""
    parameters, amounts = starting_amounts(network, params, initial, finite=False)
    # For a few numbers, plain Python is quicker at finding nothing wrong, and a tiny run notices.
    if amounts.size > _FEW or not all(0 <= n <= count_limit and n.is_integer() for n in amounts.ravel().tolist()):
        _require_counts(network, amounts, initial or (), count_limit)
    return parameters, np.rint(amounts).astype(np.int64)


def starting_amounts(
    network: Network, params: Given = None, initial: Given = None, finite: bool = True
) -> tuple[Table, Table]:
    """Parameters (row, parameter) and amounts (row, species). Each has one row, unless an array reaches it.

    A parameter or an amount that is defined by other parameters follows them. Without `finite`, the amounts are left
    for the caller to check. On a grid, those that are not given are 0 here, and `ir.fields` has them.
    """
    given = _given(network, params, "params") | _given(network, initial, "initial")
    lengths = {len(value) for value in given.values() if isinstance(value, np.ndarray)}
    if len(lengths) > 1:
        raise InputError(
            f"the arrays have different lengths: {sorted(lengths)}", hint="give one value for each trajectory"
        )
    values = _parameter_values(network, given)
    parameters = _table(list(values.values()))
    if network.grid:
        amounts = _table([given.get(s.name, 0.0) for s in network.species])
    else:
        amounts = _table([given[s.name] if s.name in given else evaluate(s.initial, values) for s in network.species])
    if network.has_draws:
        _require_arguments(network, values, given)
        _stand_in(network, parameters, amounts, drawn_names(network, given))
    if parameters.size > _FEW or not all(map(math.isfinite, parameters.ravel().tolist())):
        _require_finite(network, parameters, given)
    if finite:
        _refuse(~np.isfinite(amounts), amounts, network.species, given, "the starting amount of", _FINITE)
    _require_periods(network, values)
    return parameters, amounts


def _require_periods(network: Network, values: Mapping[str, Numbers]) -> None:
    for event in network.events:
        if event.period is None:
            continue
        period = evaluate(event.period, values)
        if not np.all((period > 0) & (period < np.inf)):
            raise InputError("the period is not above 0", event.period.span or event.span, "give a positive time")


def drawn_names(network: Network, given: Collection[str] = ()) -> tuple[str, ...]:
    """The parameters and species whose starts are drawn, or read one that is."""
    if not network.has_draws:
        return ()
    lets = {d.name: d.value for d in network.definitions} if network.grid else {}  # a start there may read one
    found: dict[str, None] = {}
    for name, formula in ({p.name: p.value for p in network.parameters} | lets | _formulas(network)).items():
        if isinstance(formula, Number):
            continue
        reads_one = any(isinstance(node, Name) and node.name in found for node in walk(formula))
        if name not in given and (reads_one or draws_in(formula)):
            found[name] = None
    return tuple(name for name in found if name not in lets)


def _formulas(network: Network) -> dict[str, Expr]:
    return {p.name: p.value for p in network.parameters} | {s.name: s.initial for s in network.species}


def _require_arguments(network: Network, values: Mapping[str, Numbers], given: Collection[str]) -> None:
    drawn = drawn_names(network, given)
    at_start = {name: values[name] for name in values.keys() - drawn}
    for formula in map(_formulas(network).__getitem__, drawn):
        require_arguments(formula, at_start)
    steady = {name: at_start[name] for name in at_start.keys() - network.moving_parameters()}
    for expr in network.drawing_expressions:
        require_arguments(expr, steady)


def _stand_in(network: Network, parameters: Table, amounts: Table, drawn: Collection[str]) -> None:
    """Until it is drawn, each has a typical value, which must pass the checks."""
    own = set(drawn)
    at = [n for n, p in enumerate(network.parameters) if p.name in own]
    parameters[:, at] = np.nan_to_num(parameters[:, at], nan=1.0)
    at = [n for n, s in enumerate(network.species) if s.name in own]
    amounts[:, at] = np.rint(np.nan_to_num(amounts[:, at])).clip(0, limits.NARROW_COUNT)


def with_draws(
    network: Network, parameters: Table, amounts: Table, drawn: Sequence[str], batch: Drawing, count_limit: int | None
) -> tuple[Table, Table]:
    """Each table has one row, or one for each trajectory of the batch. With no limit, any amount will do."""
    formulas, own = _formulas(network), set(drawn)
    values: dict[str, Numbers] = dict(zip(formulas, [*parameters.T, *amounts.T], strict=True))
    for name in drawn:
        sampler = batch.sampler(name)
        values[name] = drawn_value(formulas[name], values, sampler, lambda row: f" in trajectory {batch.first + row}")
    if own.intersection(p.name for p in network.parameters):
        parameters = _table([values[p.name] for p in network.parameters])
        bad = ~np.isfinite(parameters) & [p.name in own for p in network.parameters]
        _refuse(bad, parameters, network.parameters, (), "the drawn parameter", _FINITE, batch.first)
        _require_periods(network, values)
    if own.intersection(s.name for s in network.species):
        amounts = _table([values[s.name] for s in network.species])
        bad, hint = ~np.isfinite(amounts), _FINITE
        if count_limit:
            bad = ~(is_whole(amounts) & (amounts >= 0) & (amounts <= count_limit))
            hint = f"a count is a whole number from 0 to {count_limit:,}: write max(0, round(...)) round the draw"
        _refuse(bad, amounts, network.species, (), "the drawn start of", hint, batch.first)
    return parameters, amounts


def starting_state(network: Network, params: Given = None, initial: Given = None) -> dict[str, NDArray[np.float64]]:
    """The value of every species and parameter at the start, by name: one, or one for each trajectory."""
    parameters, amounts = starting_amounts(network, params, initial)
    names = [*(p.name for p in network.parameters), *(s.name for s in network.species)]
    return dict(zip(names, [*parameters.T, *amounts.T], strict=True))


def _parameter_values(network: Network, given: Mapping[str, Numbers]) -> dict[str, Numbers]:
    values: dict[str, Numbers] = {}
    for p in network.parameters:
        values[p.name] = given[p.name] if p.name in given else evaluate(p.value, values)
    return values


def _require_finite(network: Network, parameters: Table, given: Collection[str]) -> None:
    bad = ~np.isfinite(parameters)
    if network.imported and bad.any():  # its file may mean one to be infinite, or leave it undefined
        bad &= [name in given or math.isfinite(value) for name, value in _parameter_values(network, {}).items()]
    _refuse(bad, parameters, network.parameters, given, "the parameter", _FINITE)


def _require_counts(network: Network, counts: Table, given: Collection[str], count_limit: int) -> None:
    whole, what = np.rint(counts), "the starting count of"
    otherwise = "; the method ode takes any amount" if network.imported else ""
    bad = ~(is_whole(counts) & (whole >= 0))
    _refuse(bad, counts, network.species, given, what, f"a count is a whole number, 0 or more{otherwise}")
    hint = f"the limit is {count_limit:,}"
    if count_limit < limits.COUNT:
        hint += " in this precision; use fp64"
    _refuse(whole > count_limit, counts, network.species, given, what, hint + otherwise)


def _refuse(
    bad: NDArray[np.bool_],
    table: Table,
    items: Sequence[Parameter | Species],
    given: Collection[str],
    what: str,
    hint: str,
    first_row: int = 0,
) -> None:
    if bad.any():
        row, column = np.argwhere(bad)[0]
        item, where = items[column], f" in row {first_row + row}" if len(table) > 1 else ""
        span: Span | None = None if item.name in given else item.span
        raise InputError(f"{what} '{item.name}' is {table[row, column]:.15g}{where}", span, hint)


def _table(columns: list[Numbers]) -> Table:
    if any(isinstance(column, np.ndarray) for column in columns):
        return np.stack(np.broadcast_arrays(*columns), axis=1).astype(float)
    return np.array([columns], float)


def by_member(network: Network, values: Mapping[str, ArrayLike]) -> Mapping[str, ArrayLike]:
    """With each family's value given to its members."""
    if any(name in network.families for name in values):
        return with_members(values, network.indexed())
    return values


def _given(network: Network, given: Given, argument: str) -> dict[str, Numbers]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"{argument} must map names to values", hint=f"write {argument}={{'name': 1}}")
    own, other = [p.name for p in network.parameters], [s.name for s in network.species]
    kind, elsewhere = "parameter", "initial"
    if argument == "initial":
        own, other, kind, elsewhere = [*other, *network.levels], own, "species", "params"
    known = set(own)
    values: dict[str, Numbers] = {}
    for name, value in by_member(network, given).items():
        if name not in known:
            hint = f"set it with {elsewhere}=" if name in other else did_you_mean(str(name), own)
            hint = SHAPES if name in network.constants else hint
            raise InputError(
                f"the network has no {kind} '{name}'", hint=hint or f"it has {', '.join(own[:20]) or 'none'}"
            )
        try:
            array = np.asarray(value)
        except ValueError:
            array = np.asarray(None)
        if array.dtype.kind not in "biuf" or array.ndim > 1 or array.size == 0:
            raise InputError(f"'{name}' cannot be {repr(value)[:40]}", hint="give a number, or one for each trajectory")
        values[name] = array.astype(float) if array.ndim else float(array)
    return values
