"""Reads the `.net` files that BioNetGen generates."""

from __future__ import annotations

import math
import re
from collections import Counter
from dataclasses import replace

from rxnc.allocation import collector_paused
from rxnc.errors import InputError, Span
from rxnc.formats.amounts import as_levels, note_rounded_starts, starting_amounts
from rxnc.formats.bionetgen.formulas import LAWS, named_law, read_formula
from rxnc.formats.notes import Notes
from rxnc.formats.sources import Source
from rxnc.ir import Conventions, Definition, Expr, Name, Network, Number, Op, Parameter, Reaction, Species
from rxnc.ir.checks import checked
from rxnc.ir.expr import names_in, names_read, product, substitute
from rxnc.ir.laws import whole_propensity
from rxnc.ir.values import is_whole
from rxnc.language.syntax import PLAIN_DASHES
from rxnc.language.text import numbered_lines

_READ = ("parameters", "species", "functions", "reactions", "groups")
# These restate the rules that the network was generated from, and add nothing to it.
_SKIPPED = ("molecule types", "observables", "reaction rules", "compartments", "reactions_text", "energy patterns")
_OTHER_TITLES = {"seed species": "species"}
_SETTINGS = re.compile(r"(version|setOption|setModelName)\(.*\);?")  # of the generation, which is done
_INDEX = re.compile(r"[0-9]{1,12}")
_COUNTS_REMEDY = "give the amounts and the rate constants in molecules, and generate the network again"

Line = tuple[Span, list[str]]


@collector_paused()
def read_net(source: Source, notes: Notes) -> Network:
    return notes.attached(_Reader(_blocks(source.text, source.file, notes), source, notes).network())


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
        title = _OTHER_TITLES.get(title, title.replace("_types", " types").replace("_rules", " rules"))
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
                notes.add_of_counting(
                    "the amounts are said to be concentrations, and are run as molecules", span, _COUNTS_REMEDY
                )
        elif title != "model" and not _SETTINGS.fullmatch("".join(words)):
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


class _Reader:
    def __init__(self, blocks: dict[str, list[Line]], source: Source, notes: Notes) -> None:
        self.blocks, self.source, self.notes = blocks, source, notes
        self.renamed: dict[str, Name] = {}  # the parameters whose names a group has too
        self.constants: list[Parameter] = []  # each `mratio` of a function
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
            self.parsed[text] = substitute(read_formula(text, span, self.source), self.renamed)
        return self.parsed[text]

    def network(self) -> Network:
        group_entries = self.entries("groups", 1, "a name and its species")
        parameters = self.parameters({words[0] for _, _, words in group_entries})
        species = self.species({words[0] for _, _, words in group_entries} | {p.name for p in parameters})
        groups = [Definition(words[0], self.group("".join(words[1:]), at), at) for at, _, words in group_entries]
        known = {p.name for p in parameters}
        functions = [
            self.function(at, words, known) for at, _, words in self.entries("functions", 2, "a name and an expression")
        ]
        values = {d.name: d.value for d in (*groups, *functions)}
        reactions = tuple(
            self.reaction(at, words, values)
            for at, _, words in self.entries("reactions", 3, "reactants, products and a rate")
        )
        network = Network(
            species,
            (*parameters, *self.constants),
            reactions,
            (*groups, *functions),
            name=self.source.file,
            conventions=Conventions.BIONETGEN,
        )
        network = self.in_molecules(network)
        return checked(network, [Name(name) for name in (*network.levels, *(group.name for group in groups))])

    def parameters(self, groups: set[str]) -> list[Parameter]:
        entries = self.entries("parameters", 2, "a name and a value")
        names = {words[0] for _, _, words in entries}
        for name in sorted(names & groups):
            other = f"{name}_parameter"
            while other in names | groups:
                other += "_"
            self.renamed[name] = Name(other)
        return [
            Parameter(self.renamed.get(words[0], Name(words[0])).name, self.expression(words[1:], at), at)
            for at, _, words in entries
        ]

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
        amounts = starting_amounts(network)
        fractional = {name for name, amount in amounts.items() if 0 < amount < math.inf and not is_whole(amount)}
        if not fractional:
            return network
        reacting = network.reacting_species()
        network = as_levels(network, fractional - reacting)
        if fractional.isdisjoint(reacting):
            return network
        note_rounded_starts(network, self.notes, _COUNTS_REMEDY)
        return replace(network, conventions=network.conventions | Conventions.ROUNDED)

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

    def function(self, span: Span, words: list[str], parameters: set[str]) -> Definition:
        name = words[0].removesuffix("()")
        if "(" in name:
            raise InputError("a function with arguments is not supported", span, "generate_network() expands these")
        value = self.expression(words[1:], span)
        for written, own in self.renamed.items():
            if own in names_in(value):
                message = f"'{written}' is both a parameter and a group, so this function is ambiguous"
                raise InputError(message, span, "rename one of them")
        return Definition(name, self.with_constant_ratios(value, parameters), span)

    def with_constant_ratios(self, expr: Expr, parameters: set[str]) -> Expr:
        """Only a parameter may use `mratio`."""
        if not isinstance(expr, Op):
            return expr
        if expr.op == "mratio" and all(name.name in parameters for name in names_in(expr)):
            self.constants.append(Parameter(f"mratio {len(self.constants) + 1}", expr, expr.span))
            return Name(self.constants[-1].name)
        return replace(expr, args=tuple(self.with_constant_ratios(arg, parameters) for arg in expr.args))

    def reaction(self, span: Span, words: list[str], lets: dict[str, Expr]) -> Reaction:
        listed, made = ([self.name(i, span) for i in side.split(",") if i != "0"] for side in words[:2])
        reactants, products = Counter(listed), Counter(made)
        for name in self.fixed.intersection(reactants | products):
            products[name] = reactants[name]
        sides = tuple(reactants.items()), tuple((+products).items())
        factor, _, law = words[2].rpartition("*")
        if law in LAWS and len(words) > 3:
            constants = [self.expression([word], span) for word in words[3:]]
            whole = named_law(law, constants, [Name(name, span) for name in listed], span)
            return Reaction(*sides, product([self.expression([factor or "1"], span), whole]), False, span=span)
        # The file's constant multiplies n (n - 1) ..., where ours multiplies the ways to pick.
        orderings, rate = (
            math.prod(math.factorial(min(n, 101)) for n in reactants.values()),
            self.expression(words[2:], span),
        )
        if rate not in self.reads:
            self.reads[rate] = names_read(rate, lets)
        scaled = product([Number(float(min(orderings, 10**300))), rate])
        reaction = Reaction(*sides, scaled, span=span)
        if orderings > 1 or self.reads[rate].isdisjoint(reactants):  # the rate equations take n^2 for n (n - 1)
            return reaction
        return replace(reaction, rate=whole_propensity(reaction), mass_action=False)
