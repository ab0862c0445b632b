"""Indexed names. `X[1]` and `X[2]` are names like any other, and together they are the family `X`."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxnc.errors import InputError

_MEMBER = re.compile(r"(.+)\[((?:0|-?[1-9][0-9]{0,14})(?:,(?:0|-?[1-9][0-9]{0,14}))*)\]", re.DOTALL)
Index = tuple[int, ...]


def member_name(family: str, index: Iterable[int]) -> str:
    return f"{family}[{','.join(map(str, index))}]"


def respelled(name: str) -> str:
    """With no spaces among its indices."""
    family, bracket, indices = name.rpartition("[")
    return family + bracket + indices.replace(" ", "") if bracket else name


def split_member(name: str) -> tuple[str, Index] | None:
    parts = _MEMBER.fullmatch(name) if name.endswith("]") else None
    return (parts[1], tuple(map(int, parts[2].split(",")))) if parts else None


@dataclass(frozen=True)
class Family:
    members: dict[str, Index]

    @cached_property
    def axes(self) -> list[list[int]]:
        """The values that each index takes, in order."""
        return [sorted(set(values)) for values in zip(*self.members.values(), strict=True)]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def is_full(self) -> bool:
        return len(self.members) == math.prod(self.shape)

    @cached_property
    def places(self) -> dict[str, Index]:
        """Of each member, in an array of its shape."""
        place = [{value: n for n, value in enumerate(axis)} for axis in self.axes]
        return {name: tuple(map(dict.__getitem__, place, index)) for name, index in self.members.items()}

    def stacked(self, columns: Sequence[NDArray[np.generic]]) -> NDArray[np.generic]:
        """Its members' arrays as one, with the indices last. Where it has no member, that is NaN."""
        kind = np.result_type(*{column.dtype for column in columns})
        shape = (*columns[0].shape, *self.shape)
        whole = np.empty(shape, kind) if self.is_full else np.full(shape, np.nan)
        by_index = np.moveaxis(whole, range(-len(self.shape), 0), range(len(self.shape)))
        for place, column in zip(self.places.values(), columns, strict=True):
            by_index[place] = column
        return whole

    def __str__(self) -> str:
        return ", ".join(f"{axis[0]}..{axis[-1]}" for axis in self.axes)


def families(names: Collection[str]) -> dict[str, Family]:
    """A family has no name that is a plain one too, and its members have as many indices each."""
    found: defaultdict[str, dict[str, Index]] = defaultdict(dict)
    for name in names:
        if parts := split_member(name):
            found[parts[0]][name] = parts[1]
    plain = set(names) if found else ()
    return {
        family: Family(members)
        for family, members in found.items()
        if family not in plain and len(set(map(len, members.values()))) == 1
    }


def with_members(values: Mapping[str, ArrayLike], known: Mapping[str, Family]) -> dict[str, ArrayLike]:
    """A family's value goes to its members: one number, an array of its shape, or one such for each trajectory."""
    found: dict[str, ArrayLike] = {}
    for name in [name for name in values if name in known]:
        family, rank = known[name], len(known[name].shape)
        try:
            array = np.asarray(values[name], float)
        except (TypeError, ValueError):
            array = np.empty(0)
        if array.ndim and (array.shape[-rank:] != family.shape or array.ndim > rank + 1):
            hint = f"give a number, an array of the shape {family.shape}, or one such for each trajectory"
            raise InputError(f"'{name}' cannot be {repr(values[name])[:40]}", hint=hint)
        by_index = np.moveaxis(array, 0, -1) if array.ndim > rank else np.broadcast_to(array, family.shape)
        found |= {member: by_index[place] for member, place in family.places.items()}
    return found | {name: value for name, value in values.items() if name not in known}
