"""Reactions with no delay whose products' numbers are constants, but for one from a stock. A step fires those itself.

It leaves the firing to the driver if the stock has run out, or a number is not plainly good. The counts are the same.
"""

from __future__ import annotations

from typing import NamedTuple

from rxnc import limits
from rxnc.codegen.direct.core import Step, as_tuple, branch
from rxnc.codegen.direct.skeleton import Slots
from rxnc.codegen.effects import computed_numbers

_MOST_PRODUCTS = 3  # each costs every step about a tenth, so with more the driver is as quick


class Product(NamedTuple):
    reaction: int
    species: int
    row: int  # of its number among the constants, or -1 if that needs a program
    stock: int  # from which a draw is added to that, or -1

    @property
    def number(self) -> str:
        return f"number_{self.reaction}_{self.species}"

    def source(self, drawn: str) -> str:
        addition = f" + {drawn}" if self.stock >= 0 else ""
        return f"as_gain(lanes.constants[{self.row}]{addition}, most_gained)"


def ready_products(step: Step) -> list[Product]:
    """Those of all such reactions; or none, if they are too many."""
    model, effects, ready = step.model, step.model.effects, []
    for j, reaction in enumerate(model.network.reactions):
        if reaction.is_plain or reaction.delay:
            continue
        products = [
            Product(j, model.graph.species[name], int(effects.row.table[value]), int(effects.stock.table[value]))
            for value, name in enumerate(computed_numbers(reaction), effects.first_value.table[j] + 1)
        ]
        if all(product.row >= 0 for product in products) and sum(product.stock >= 0 for product in products) <= 1:
            ready += products
    return ready if len(ready) <= _MOST_PRODUCTS else []


def bursting(step: Step, slots: Slots, products: list[Product]) -> None:
    counts = step.printer.counts
    slots.load.append(f"most_gained = filled({counts[0]}, {limits.reserved(step.count_limit)})")
    for j in dict.fromkeys(product.reaction for product in products):
        slots.select.append(f"bursts_{j} = live & {step.picks(j)}")
    for product in products:
        count, number, bursts = counts[product.species], product.number, f"bursts_{product.reaction}"
        gain = f"gain_{product.reaction}_{product.species}"
        slots.load.append(f"{number} = {product.source(f'next_in_lanes(direct.stocks, {product.stock})')}")
        slots.select.append(f"{gain} = where({bursts}, {number}, 0)")
        slots.quiet.append(f"~({bursts} & ({number} > most_gained - {count}))")
        slots.fire_arguments += f", {gain}"
        slots.gains.append(f"{count} = {count} + {gain}")
    if drawn := [product for product in products if product.stock >= 0]:
        _taking(slots, drawn)


def _taking(slots: Slots, drawn: list[Product]) -> None:
    """One branch serves all the stocks, since the CPU would guess wrong at each of several."""
    stocks = list(dict.fromkeys(product.stock for product in drawn))
    for stock in stocks:
        takers = " | ".join(f"bursts_{product.reaction}" for product in drawn if product.stock == stock)
        slots.tally.append(f"takes_{stock} = fires & ({takers})")
    takings = as_tuple([f"({stock}, takes_{stock})" for stock in stocks])
    lines = [f"takings = {takings}", "take_in_lanes(direct.stocks, takings, fires)"]
    lines.append("drawn = next_for(direct.stocks, takings)")
    for product in drawn:
        lines.append(f"{product.number} = where(takes_{product.stock}, {product.source('drawn')}, {product.number})")
    slots.tally += branch(" | ".join(f"takes_{stock}" for stock in stocks), lines)
