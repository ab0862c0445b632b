"""The numbers that a run starts from: the file's, with the caller's in their place."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxnc import limits
from rxnc.errors import InputError, Span, did_you_mean, located
from rxnc.ir.evaluate import evaluate, with_definitions
from rxnc.ir.expr import nearest_whole
from rxnc.ir.network import Network, Parameter, Species
from rxnc.ir.operations import Numbers

Given = Mapping[str, ArrayLike] | None
Table = NDArray[np.float64]  # by (row, name)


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
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Parameters (row, parameter) and counts (row, species). Each has one row, unless an array reaches it.

    A parameter or a count that is defined by other parameters follows them.
    """
    given = _given(network, params, "params") | _given(network, initial, "initial")
    lengths = {len(value) for value in given.values() if isinstance(value, np.ndarray)}
    if len(lengths) > 1:
        raise InputError(
            f"the arrays have different lengths: {sorted(lengths)}", hint="give one value for each trajectory"
        )
    values: dict[str, Numbers] = {}
    for p in network.parameters:
        values[p.name] = given[p.name] if p.name in given else evaluate(p.value, values)
    parameters = _table(list(values.values()))
    counts = _table([given[s.name] if s.name in given else evaluate(s.initial, values) for s in network.species])

    # For a few numbers, plain Python is quicker at finding nothing wrong, and a tiny run notices.
    few = parameters.size + counts.size <= 64
    if not (
        few
        and all(map(math.isfinite, parameters.ravel().tolist()))
        and all(0 <= n <= count_limit and n.is_integer() for n in counts.ravel().tolist())
    ):
        _check(network, parameters, counts, given, count_limit)
    for event in network.events:
        if event.period is None:
            continue
        period = evaluate(event.period, values)
        if not np.all((period > 0) & (period < np.inf)):
            raise InputError("the period is not above 0", event.period.span or event.span, "give a positive time")
    return parameters, np.rint(counts).astype(np.int64)


def starting_state(network: Network, params: Given = None, initial: Given = None) -> dict[str, NDArray[np.float64]]:
    """The value of every species and parameter at the start, by name: one, or one for each trajectory."""
    parameters, counts = starting_values(network, params, initial)
    names = [*(p.name for p in network.parameters), *(s.name for s in network.species)]
    return dict(zip(names, [*parameters.T, *counts.T.astype(float)], strict=True))


def rounding_warnings(network: Network, params: Given, initial: Given) -> list[str]:
    """The amounts that are rounded under the caller's values, of which the importer could not have warned."""
    if not (network.rounded and (params or initial)):
        return []
    usual = with_definitions(network, starting_state(network))
    asked = with_definitions(network, starting_state(network, params, initial))
    replaced = {(s.name, s.initial) for s in network.species if s.name in (initial or ())}
    found = []
    for amount in network.rounded:
        if (amount.target, nearest_whole(amount.value)) in replaced:
            continue  # the caller gave this count
        values = np.atleast_1d(evaluate(amount.value, asked))
        changed = values[rounding_matters(values) & (values != evaluate(amount.value, usual))]
        if changed.size:
            value = changed.min()
            message = (
                f"with the values that are set, '{amount.target}' is given {value:.10g} molecules, "
                f"which is rounded to {math.floor(value + 0.5)}"
            )
            found.append(located(message, amount.span, "set values that give whole molecules, or more of them"))
    return found


def _check(network: Network, parameters: Table, counts: Table, given: Collection[str], count_limit: int) -> None:
    def refuse(
        bad: NDArray[np.bool_], table: Table, items: Sequence[Parameter | Species], what: str, hint: str
    ) -> None:
        if bad.any():
            row, column = np.argwhere(bad)[0]
            item, where = items[column], f" in row {row}" if len(table) > 1 else ""
            span: Span | None = None if item.name in given else item.span
            raise InputError(f"{what} '{item.name}' is {table[row, column]:.15g}{where}", span, hint)

    refuse(~np.isfinite(parameters), parameters, network.parameters, "the parameter", "it must be a finite number")
    whole = np.rint(counts)
    bad = ~(is_whole(counts) & (whole >= 0))
    refuse(bad, counts, network.species, "the starting count of", "a count is a whole number, 0 or more")
    hint = f"the limit is {count_limit:,}"
    if count_limit < limits.COUNT:
        hint += " in this precision; use fp64"
    refuse(whole > count_limit, counts, network.species, "the starting count of", hint)


def _table(columns: list[Numbers]) -> Table:
    if any(isinstance(column, np.ndarray) for column in columns):
        return np.stack(np.broadcast_arrays(*columns), axis=1).astype(float)
    return np.array([columns], float)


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
    for name, value in given.items():
        if name not in known:
            hint = f"set it with {elsewhere}=" if name in other else did_you_mean(str(name), own)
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
