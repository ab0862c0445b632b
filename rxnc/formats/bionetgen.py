"""Reads the `.net` files that BioNetGen generates."""

from __future__ import annotations

import math
import re
from collections import Counter
from dataclasses import replace

from rxnc.allocation import collector_paused
from rxnc.errors import InputError, Span
from rxnc.formats.amounts import as_levels, changed_by, rounded_start, starting_amounts, with_rounded_starts
from rxnc.formats.notes import Notes
from rxnc.ir import Definition, Expr, Name, Network, Number, Op, Parameter, Reaction, Species
from rxnc.ir.checks import checked, names_read, require_shallow
from rxnc.ir.expr import product
from rxnc.ir.values import is_whole
from rxnc.language.printing import whole_propensity
from rxnc.language.syntax import PLAIN_DASHES, parse_expression
from rxnc.language.text import numbered_lines

_READ = ("parameters", "species", "functions", "reactions", "groups")
# These restate the rules that the network was generated from, and add nothing to it.
_SKIPPED = ("molecule types", "observables", "reaction rules", "compartments", "reactions_text", "energy patterns")
_TOKEN = re.compile(r"([0-9.]+(?:[eE][-+]?[0-9]+)?)|([^\W\d]\w*)(\s*\(\s*\)|\s*\()?|&&|\|\||~=|\"")
_SPELLINGS = {"&&": " and ", "||": " or ", "~=": "!=", "_pi": repr(math.pi), "_e": repr(math.e), "time": "t", '"': "?"}
_INDEX = re.compile(r"[0-9]{1,12}")
_COUNTS_REMEDY = "give the amounts and the rate constants in molecules, and generate the network again"

Line = tuple[Span, list[str]]


@collector_paused()
def read_net(text: str, file: str) -> Network:
    notes = Notes()
    return notes.attached(_Reader(_blocks(text, file, notes), file, notes).network())


def _blocks(text: str, file: str, notes: Notes) -> dict[str, list[Line]]:
    blocks: dict[str, list[Line]] = {}
    inside, opened = "", Span(file)
    for number, line in numbered_lines(text, file):
        words = line.partition("#")[0].translate(PLAIN_DASHES).replace("\x1a", "").split()
        if not words:
            continue
        span, title = (
            Span(file, number, 1, len(line), line),
            " ".join(words[1:]) if words[0] in ("begin", "end") else "",
        )
        if inside and title:
            if (words[0], title) != ("end", inside):
                raise InputError(f"the block '{inside}' is not closed", span, f"expected 'end {inside}'")
            inside = ""
        elif inside:
            blocks[inside].append((span, words))
        elif words[0] == "begin" and title in (*_READ, *_SKIPPED) and title not in blocks:
            inside, opened, blocks[title] = title, span, []
        elif words[0].startswith("substanceUnits"):
            if "concentration" in "".join(words).lower():
                notes.add("the amounts are said to be concentrations, and are run as molecules", span, _COUNTS_REMEDY)
        elif title != "model":
            hint = f"a .net file has one block each of {', '.join(_READ)}"
            raise InputError(
                f"the block '{title}' is not supported here" if title else "this is outside any block", span, hint
            )
    if inside:
        raise InputError(f"the block '{inside}' is never closed", opened, "the file is cut short: generate it again")
    for needed in ("species", "reactions"):
        if needed not in blocks:
            raise InputError(
                f"there is no block '{needed}'", Span(file), "the file may be cut short: generate it again"
            )
    return blocks


def _respelled(token: re.Match[str]) -> str:
    """muParser's spelling as ours. Names are quoted, so none is taken for a word of our own."""
    number, name, call = token.groups()
    if number or not name or (name in _SPELLINGS and (name != "time" or call)):
        return _SPELLINGS.get(name or token.group(), token.group())
    if call and not call.endswith(")"):
        return {"ln": "log(", "log": "log_of_unstated_base("}.get(name, f"{name}(")
    return f'"{name}"'


def _placed(expr: Expr, span: Span) -> Expr:
    if isinstance(expr, Op):
        return Op(expr.op, tuple(_placed(arg, span) for arg in expr.args), span)
    return replace(expr, span=span)


class _Reader:
    def __init__(self, blocks: dict[str, list[Line]], file: str, notes: Notes) -> None:
        self.blocks, self.file, self.notes = blocks, file, notes
        self.names: dict[int, str] = {}
        self.fixed: set[str] = set()
        self.parsed: dict[str, Expr] = {}
        self.reads: dict[Expr, set[str]] = {}

    def entries(self, block: str, least: int, form: str) -> list[tuple[Span, int, list[str]]]:
        entries = []
        for span, words in self.blocks.get(block, []):
            if len(words) <= least or not _INDEX.fullmatch(words[0]):
                raise InputError(f"this is not an entry of '{block}'", span, f"expected a number, then {form}")
            entries.append((span, int(words[0]), words[1:]))
        return entries

    def expression(self, words: list[str], span: Span) -> Expr:
        text = " ".join(words).removeprefix("=")
        if text not in self.parsed:
            try:
                expr = parse_expression(replace(span, text=_TOKEN.sub(_respelled, text)))
                require_shallow(expr)
            except InputError as error:
                raise InputError(error.message, span, error.hint) from None
            self.parsed[text] = _placed(expr, span)
        return self.parsed[text]

    def network(self) -> Network:
        parameters = tuple(
            Parameter(w[0], self.expression(w[1:], at), at)
            for at, _, w in self.entries("parameters", 2, "a name and a value")
        )
        group_entries = self.entries("groups", 1, "a name and its species")
        species = self.species({words[0] for _, _, words in group_entries} | {p.name for p in parameters})
        groups = [Definition(words[0], self.group("".join(words[1:]), at), at) for at, _, words in group_entries]
        lets = {d.name: d for d in groups}
        functions = [
            self.function(at, words) for at, _, words in self.entries("functions", 2, "a name and an expression")
        ]
        values = {d.name: d.value for d in (*groups, *functions)}
        reactions = tuple(
            self.reaction(at, words, values)
            for at, _, words in self.entries("reactions", 3, "reactants, products and a rate")
        )
        network = self.in_molecules(Network(species, parameters, reactions, (*groups, *functions), name=self.file))
        return checked(network, [Name(name) for name in (*network.levels, *lets)])

    def species(self, taken: set[str]) -> tuple[Species, ...]:
        found = []
        for span, index, (pattern, *amount) in self.entries("species", 2, "a pattern and an amount"):
            name, initial = pattern.replace("$", ""), self.expression(amount, span)
            if index in self.names or not index or not name:
                raise InputError(
                    f"the species {index} is listed twice, or has no name or number", span, "number them from 1"
                )
            if name in taken:
                name += "()"
            self.names[index] = name
            if "$" in pattern:
                self.fixed.add(name)
            found.append(Species(name, initial, span))
        return tuple(found)

    def in_molecules(self, network: Network) -> Network:
        """A fractional start is rounded if a reaction changes the species, and is otherwise kept."""
        fractional = {
            name: amount
            for name, amount in starting_amounts(network).items()
            if 0 < amount < math.inf and not is_whole(amount)
        }
        if not fractional:
            return network
        changed = changed_by(network.reactions)
        network = as_levels(network, fractional.keys() - changed)
        for s in network.species:
            if s.name in fractional:
                self.notes.add(rounded_start(s.name, fractional[s.name]), s.span, _COUNTS_REMEDY)
        return with_rounded_starts(network, fractional)

    def name(self, index: str, span: Span) -> str:
        if not (_INDEX.fullmatch(index) and int(index) in self.names):
            raise InputError(f"there is no species '{index[:20]}'", span, "give a number from the block 'species'")
        return self.names[int(index)]

    def group(self, members: str, span: Span) -> Expr:
        terms: list[Expr] = []
        for member in members.split(",") if members else ():
            weight, _, index = member.rpartition("*")
            terms.append(
                product([*([self.expression([weight], span)] if weight else []), Name(self.name(index, span))])
            )
        return Op("add", tuple(terms)) if len(terms) > 1 else terms[0] if terms else Number(0)

    def function(self, span: Span, words: list[str]) -> Definition:
        name = words[0].removesuffix("()")
        if "(" in name:
            raise InputError("a function with arguments is not supported", span, "generate_network() expands these")
        return Definition(name, self.expression(words[1:], span), span)

    def reaction(self, span: Span, words: list[str], lets: dict[str, Expr]) -> Reaction:
        if (law := words[2].rpartition("*")[2]) in ("Sat", "MM", "Hill") and len(words) > 3:
            raise InputError(f"the rate law '{law}' is not supported", span, "write it as a function")
        reactants, products = (Counter(self.name(i, span) for i in side.split(",") if i != "0") for side in words[:2])
        for name in self.fixed.intersection(reactants | products):
            products[name] = reactants[name]
        # The file's constant multiplies n (n - 1) ..., where ours multiplies the ways to pick.
        orderings, rate = (
            math.prod(math.factorial(min(n, 101)) for n in reactants.values()),
            self.expression(words[2:], span),
        )
        if rate not in self.reads:
            self.reads[rate] = names_read(rate, lets)
        scaled = product([Number(float(min(orderings, 10**300))), rate])
        reaction = Reaction(tuple(reactants.items()), tuple((+products).items()), scaled, span=span)
        if self.reads[rate].isdisjoint(reactants):
            return reaction
        return replace(reaction, rate=whole_propensity(reaction), mass_action=False)
