"""What an emitted file imports: the helpers, in a form that Numba can compile."""

from rxnc.jit import numba_types  # noqa: F401
from rxnc.jit.vocabulary import VOCABULARY

globals().update(VOCABULARY)
__all__ = list(VOCABULARY)
