"""Keeps a traced function's masks in the form that AVX2 makes and uses them: as the signs of integers, lane for lane.

LLVM holds a mask as bits. Without AVX-512 it packs those into narrow lanes to join two masks or to carry one over a
branch, and unpacks them for each use. A thinned step loses up to a fifth of its speed by that. Nothing here changes
what is computed, so Numba may compile an emitted step without it.
"""

from __future__ import annotations

import operator

from llvmlite import ir

from rxnc.numerics import cpu
from rxnc.numerics.instructions import compared_by_avx
from rxnc.numerics.values import BIT, Value

_LOGIC = {"and": operator.and_, "or": operator.or_, "xor": operator.xor}
_SMALLEST_REGISTER = 128  # bits


def hold_as_signs(function: ir.Function) -> None:
    """Each mask that is made of others is now the sign of the same work on integers."""
    if cpu.vector_bits() == 256:
        _Rewriter(function).rewrite()


def _is_mask(value: ir.Value) -> bool:
    return isinstance(value.type, ir.VectorType) and value.type.element == BIT


def _is_a_blend(value: ir.Value) -> bool:
    return isinstance(value, ir.SelectInstr) and _is_mask(value.cond)


def _parts(instruction: ir.Instruction) -> list[ir.Value]:
    """The masks that it joins or merges."""
    if not _is_mask(instruction):
        return []
    if isinstance(instruction, ir.PhiInstr):
        return [value for value, _ in instruction.incomings]
    return list(instruction.operands) if instruction.opname in _LOGIC else []


class _WholeStore(ir.StoreInstr):
    """Volatile, or LLVM 22 would store under the mask that chose the value. Up to Zen 3, that is very slow."""

    def __init__(self, store: ir.StoreInstr) -> None:
        super().__init__(store.parent, *store.operands)
        self.align = store.align

    def descr(self, text: list[str]) -> None:
        super().descr(text)
        text[-1] = text[-1].replace("store", "store volatile", 1)


class _Rewriter:
    def __init__(self, function: ir.Function) -> None:
        self._blocks, self._builder = function.blocks, ir.IRBuilder()
        self._signs: dict[int, Value] = {}  # by the identity of a mask, as are the sizes of their lanes
        self._sizes: dict[int, int] = {}
        self._replaced: dict[int, tuple[ir.Instruction, ir.Value]] = {}

    def rewrite(self) -> None:
        self._find_sizes([each for block in self._blocks for each in block.instructions if _parts(each)])
        for block in self._blocks:
            self._rewrite_block(block)
        for old, _ in self._replaced.values():
            if isinstance(old, ir.PhiInstr):
                self._feed(old)
        for instruction in (each for block in self._blocks for each in block.instructions):
            for operand in _parts(instruction) or instruction.operands:
                if id(operand) in self._replaced:
                    instruction.replace_usage(*self._replaced[id(operand)])

    def _find_sizes(self, made: list[ir.Instruction]) -> None:
        """A comparison's is that of its operands. Any other has the least of its parts', if one of those has any."""
        for part in (part for mask in made for part in _parts(mask) if isinstance(part, ir.CompareInstr)):
            compared = Value(self._builder, part.operands[0])
            if compared.size >= 32 and compared.width * compared.size >= _SMALLEST_REGISTER:
                self._sizes[id(part)] = compared.size
        before: dict[int, int] = {}
        while before != self._sizes:
            before = dict(self._sizes)
            for mask in made:
                if known := [self._sizes[id(part)] for part in _parts(mask) if id(part) in self._sizes]:
                    self._sizes[id(mask)] = min(known)

    def _rewrite_block(self, block: ir.Block) -> None:
        instructions, block.instructions = block.instructions, []
        phis = [each for each in instructions if isinstance(each, ir.PhiInstr)]
        block.instructions += [phi for phi in phis if id(phi) not in self._sizes]
        self._builder.position_at_end(block)
        merged = [phi for phi in phis if id(phi) in self._sizes]
        for phi in merged:
            self._signs[id(phi)] = Value(self._builder, self._builder.phi(self._type_of(phi)))
        for phi in merged:
            self._replace(phi)
        for instruction in instructions[len(phis) :]:
            if id(instruction) in self._sizes:
                self._rewrite_mask(instruction)
            elif isinstance(instruction, ir.StoreInstr) and _is_a_blend(instruction.operands[0]):
                self._keep(_WholeStore(instruction))
            else:
                self._keep(instruction)

    def _rewrite_mask(self, mask: ir.Instruction) -> None:
        kind = self._type_of(mask)
        if isinstance(mask, ir.ICMPInstr):
            self._keep(mask)
            self._signs[id(mask)] = self._signs_of(mask, kind)
            return
        if isinstance(mask, ir.FCMPInstr):
            self._signs[id(mask)] = compared_by_avx(mask.op, *(Value(self._builder, each) for each in mask.operands))
        else:
            self._signs[id(mask)] = _LOGIC[mask.opname](*(self._signs_of(part, kind) for part in mask.operands))
        self._replace(mask)

    def _keep(self, instruction: ir.Instruction) -> None:
        self._builder.block.instructions.append(instruction)
        self._builder.position_at_end(self._builder.block)

    def _feed(self, phi: ir.PhiInstr) -> None:
        for mask, block in phi.incomings:
            self._builder.position_before(block.terminator)
            self._signs[id(phi)].llvm.add_incoming(self._signs_of(mask, self._type_of(phi)).llvm, block)

    def _replace(self, mask: ir.Instruction) -> None:
        self._replaced[id(mask)] = mask, (self._signs[id(mask)] < 0).llvm

    def _type_of(self, mask: ir.Value) -> ir.VectorType:
        return ir.VectorType(ir.IntType(self._sizes[id(mask)]), mask.type.count)

    def _signs_of(self, mask: ir.Value, kind: ir.VectorType) -> Value:
        if id(mask) not in self._signs:
            return Value(self._builder, mask).as_signs(kind.element.width)
        return self._signs[id(mask)].to(kind.element)
