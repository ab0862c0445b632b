"""The fields that tau-leaping adds to a block, in the groups of `layout`."""

MODEL = {
    "slot_order": "f8",  # for each species, the highest order of the slots that read it, or 0
    "followed": "i1",  # for each species, whether a law or a trigger reads it
    "rounds_rates": "int",  # whether any propensity is below fp64
    "rounds_to_nearest": "i1",  # for each reaction
    "leap_cost": "int",  # the exact firings that take as long as one leap
    # Programs, all in fp64: the laws, their bounds over a box, and whether a box holds a surprise.
    "leap_laws": "int",
    "leap_bounds": "int",
    "leap_watch": "int",
}

STATE = {
    "exact_left": "int",  # steps before the next attempt to leap
    "exact_run": "int",  # how many there were after the last attempt, if it failed
    "stride": "float",  # the span to try first on the laws and triggers
}

BY_REACTION = {
    "rate": "f8",  # the propensity at the start of the leap, in the chosen precision
    "true_rate": "f8",  # the same in fp64
    "later_rate": "f8",  # in fp64, further into the leap
    "top_rate": "f8",  # a bound over the box
    "critical": "i1",
    "drawn": "f8",  # firings that are not yet applied
    "undecided": "f8",  # firings among which the box is left
}

BY_SPECIES = {
    "saved": "f8",  # the count, while `counts` and `reach` hold a box for the interpreter
    "reach": "f8",
    "leeway": "f8",  # how far the slots let it move
    # What is left of the box: how much may still be added, and how much removed.
    "may_gain": "f8",
    "may_lose": "f8",
    # The mean and variance, in a unit of time, of what the leaping reactions add and remove.
    "gain": "f8",
    "gain_variance": "f8",
    "loss": "f8",
    "loss_variance": "f8",
}

SCRATCH = BY_REACTION | BY_SPECIES
