"""The fields that tau-leaping adds to a block, in the groups of `layout`."""

MODEL = {"highest_order": "f8", "most_taken": "f8", "leap_watch": "int"}
STATE = {"exact_left": "int"}
SCRATCH = {"critical": "i1"} | dict.fromkeys(("rate", "midway_rate", "drift", "spread", "loss", "saved", "reach"), "f8")
