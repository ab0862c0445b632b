"""The parameters and definitions of a network that is being read."""

from __future__ import annotations

from dataclasses import dataclass, field

from rxnc.errors import Span
from rxnc.ir import Definition, Expr, Name, Parameter


@dataclass
class Scope:
    """What the reader adds gets a name that is none of the file's."""

    taken: set[str]
    parameters: list[Parameter] = field(default_factory=list)
    definitions: list[Definition] = field(default_factory=list)

    def new_name(self, wish: str) -> str:
        while wish in self.taken:
            wish += "_"
        self.taken.add(wish)
        return wish

    def new_parameter(self, wish: str, value: Expr, span: Span | None) -> Name:
        self.parameters.append(Parameter(self.new_name(wish), value, span))
        return Name(self.parameters[-1].name)

    def new_definition(self, wish: str, value: Expr, span: Span | None) -> Name:
        self.definitions.append(Definition(self.new_name(wish), value, span))
        return Name(self.definitions[-1].name)
