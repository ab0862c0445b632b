"""Runs a model while the C library refuses memory: python -m tests.kernels.failing_memory TEXT METHOD

Each request is refused in turn, alone and then with all that follow it. This must precede the loading of any kernel.
"""

import ctypes
import json
import sys

import llvmlite.binding as llvm

import rxnc

LIBC = ctypes.CDLL(None)
LIBC.realloc.restype, LIBC.realloc.argtypes = ctypes.c_void_p, [ctypes.c_void_p, ctypes.c_size_t]
LIBC.free.argtypes = [ctypes.c_void_p]


class Heap:
    def __init__(self):
        self.requests, self.refused, self.held, self.strays = 0, (), set(), 0
        self.hooks = {
            "realloc": ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p, ctypes.c_size_t)(self.realloc),
            "free": ctypes.CFUNCTYPE(None, ctypes.c_void_p)(self.free),
        }

    def install(self):
        """For both of LLVM's loaders."""
        addresses = {name: ctypes.cast(hook, ctypes.c_void_p).value for name, hook in self.hooks.items()}
        for name, address in addresses.items():
            llvm.add_symbol(name, address)

        class Hooked(llvm.JITLibraryBuilder):
            def __init__(self):
                super().__init__()
                for name, address in addresses.items():
                    self.import_symbol(name, address)

        llvm.JITLibraryBuilder = Hooked

    def realloc(self, old, size):
        self.requests += 1
        if self.requests - 1 in self.refused:
            return None
        self.held.discard(old)
        new = LIBC.realloc(old, size)
        self.held.add(new)
        return new

    def free(self, address):
        self.strays += address not in self.held
        self.held.discard(address)
        LIBC.free(address)

    def outcome(self, kernel, refused):
        self.requests, self.refused = 0, refused
        try:
            answer = kernel.simulate(4, 1, 41, seed=1).counts.tolist()
        except rxnc.SimulationError as error:
            answer = str(error)
        return {"answer": answer, "unfreed": len(self.held), "strays": self.strays}


if __name__ == "__main__":
    heap = Heap()
    heap.install()
    compiled = rxnc.compile(rxnc.parse(sys.argv[1]), method=sys.argv[2])
    unhindered, requests = heap.outcome(compiled, ()), heap.requests
    refusals = [range(first, last) for first in range(requests) for last in (first + 1, sys.maxsize)]
    print(json.dumps([unhindered, *(heap.outcome(compiled, refused) for refused in refusals)]))
