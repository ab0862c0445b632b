"""The sizes past which input is refused. docs/limits.md lists them."""

FILE_BYTES = 64 * 2**20
LINE_CHARACTERS = 1_000_000
NESTING = 100  # operations inside each other
UNFINISHED = 10_000  # brackets, operators and operands that wait at one place in a line for the rest of it
ORDER = 100  # molecules of one species that a mass-action reaction takes
STOICHIOMETRY = 1_000_000
EXPANSION = 100_000  # operations that the function calls in one SBML formula may expand to
REPETITIONS = 1_000_000  # that the ranges in a .rxn file may come to
FLATTENED = 200_000  # elements that an SBML model's submodels may come to
GENERATION_SECONDS = 300  # that BioNetGen may take over a .bngl model
WAITING = 2**22  # delayed events in one trajectory, and as many delayed firings
KEPT_WAITING = 2**26  # numbers with which a result holds those of all its trajectories
COUNT = 2**53 - 1
NARROW_COUNT = 2**31 - 1  # in the direct method, with sums narrower than fp64
VOXELS = 2**30
SPLIT_COUNT = 2**28  # in a voxel, under operator splitting; what five of them send still fits 31 bits
TIME = 1e30
POINTS = 10_000_000
TRAJECTORIES = 10**12
THREADS = 1024


def reserved(count_limit: int) -> int:
    """The count to which products with computed numbers may raise a species, unknown to the driver."""
    return count_limit // 2
