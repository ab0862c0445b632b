"""The block: all that machine code reads and writes for one thread, as a row of 8-byte fields.

A field is an integer (`int`), a float (`float`), or the address of an array of `f8`, `i8`, `i4`, `u4`
or `i1`. Python fills the block as a NumPy array, so nothing here needs Numba.
"""

from enum import IntEnum

from rxnc.numerics import leap_layout

# What the compiler knows about the network.
MODEL = {
    "width": "int", "species": "int", "parameter_count": "int", "reactions": "int", "events": "int",
    "published": "int", "count_limit": "float", "largest_change": "float",
    # The addresses of the other units of machine code.
    "step": "int", "exact_step": "int", "interpret": "int", "handle_events": "int", "audit": "int",
    # Programs for the interpreter.
    "code": "i4", "program_start": "i4", "literals": "f8", "propensity_program": "int",
    # What each firing changes, in compressed rows.
    "change_start": "i4", "change_species": "i4", "change_amount": "f8",
    # Constant rates to check before a step relies on them, and the limits of the formats.
    "checks": "int", "check_row": "i4", "check_reaction": "i4", "longest_wait": "float", "latest_time": "float",
    # Events. A target below zero is the parameter -1 - target.
    "event_flags": "i4", "target_start": "i4", "target": "i4", "queue_size": "int", "entry_size": "int",
    "delayed": "int", "watched_events": "int", "watched_event": "i4", "scheduled": "int", "scheduled_event": "i4",
    "time_row": "i4",
    # Table-driven methods; see codegen/tables.py.
    "propensity_cast": "int", "sum_cast": "int", "clock_cast": "int", "table_kind": "int", "slack": "float",
    "sum_floor": "float", "clock_floor": "float", "stochastic": "int",
    "leaves": "int", "groups": "int", "group_start": "i4", "group_owner": "i4", "owned_start": "i4",
    "slot_reaction": "i4", "slot_rate": "i4", "slot_partner": "i4", "partnered_start": "i4",
    "partnered": "i4", "laws": "int", "timed_laws": "int", "first_law_program": "int", "law_reaction": "i4",
    "redrawn": "i4", "reader_start": "i4", "reader": "i4",
    **leap_layout.MODEL,
    # The audit; see codegen/audit.py.
    "audited_reactions": "int", "audit_program": "int", "audit_leaf": "i4", "coarse_selection": "int",
    "audit_draws": "int", "audit_reaction": "i4",
}  # fmt: skip

# What one call asks for, and where its output goes.
JOB = {
    "seed": "int", "first": "int", "last": "int", "ticket": "i8", "repeats": "int", "first_row": "int",
    "max_firings": "float", "epsilon": "float", "start_time": "float", "samples": "int", "times": "f8",
    "given_parameters": "f8", "parameter_stride": "int", "given_counts": "i8", "count_stride": "int",
    "kept_species": "int", "keep_species": "i8", "kept_observables": "int", "keep_observables": "i8",
    "out_counts": "i8", "out_observables": "f8", "out_status": "i1", "out_firings": "i8", "out_stalls": "i8",
    "out_ended_at": "f8", "out_culprit": "i4",
    "trace_cap": "int", "trace_time": "f8", "trace_reaction": "i4", "trace_counts": "i8",
    # What the audit reads, and where its readings go; see runtime/readings.py.
    "audited": "int", "audit_trajectories": "i8", "audit_points": "int", "audit_times": "f8", "audited_species": "int",
    "audit_species": "i8", "audit_source": "i4", "audit_rates": "f8", "audit_totals": "f8", "audit_counts": "f8",
}  # fmt: skip

# Scalars that the units keep or pass to each other. They start at zero.
STATE = {
    "started": "int", "running": "int", "finished": "int", "held": "int", "traced": "int", "effort": "int",
    "now": "float", "until": "float", "word": "int", "due": "float", "culprit": "int",
    "changed": "int", "rebuild": "int", "just_fired": "int", "audit_cursor": "int",
    "fresh": "int",  # set when a trajectory starts, for a stepper that has state of its own to reset
    **leap_layout.STATE,
}  # fmt: skip

# Arrays with one column for each lane. A vector kernel sees a row of them as one vector.
LANES = {
    "counts": "f8", "constants": "f8", "streams": "u4", "levels": "f8", "live": "f8", "time": "f8",
    "horizon": "f8", "firings": "f8", "allowed": "f8", "stalls": "f8", "still": "f8", "window": "f8",
    "pause": "f8",  # the horizon, or the audit's next time if that is sooner; a pause changes no trajectory
    "queue_due": "f8",  # when the next scheduled or delayed event is due
    # What the stepper proposes for a lane that it holds.
    "later": "f8", "reaction": "f8", "total": "f8",
    "selector": "u4", "rounding_word": "u4",  # the random words of that step
}  # fmt: skip

SCRATCH = {
    "trajectory": "i8", "sample": "i8", "bad_check": "i8", "prepared": "i8", "safe_until": "f8",
    "parameters": "f8", "registers": "f8", "values": "f8", "queued": "i8", "queue": "f8",
    "heap_time": "f8", "heap_event": "i4", "audit_next": "i8", "audit_due": "f8",
    "tree": "f8", "table": "f8", "group_sum": "f8", "group_scale": "f8", "stale": "i1", "ceiling": "f8",
    "owner_bound": "f8", "headroom": "f8", "blame": "i8", "law_bound": "f8",
    **leap_layout.SCRATCH,
}  # fmt: skip

FIELDS = {**MODEL, **JOB, **STATE, **LANES, **SCRATCH}
assert len(FIELDS) == sum(map(len, (MODEL, JOB, STATE, LANES, SCRATCH))), "two fields have one name"
SLOT = {name: slot for slot, name in enumerate(FIELDS)}
FIRST_ARRAY = SLOT[next(iter(LANES))]  # from here on, each field points into the thread's own memory

STALL_LIMIT = 2**20  # firings in a row that leave the clock where it is

# Programs that every network has. Each event then has three: its delay, its priority and its values.
PREPARE, REFRESH, OBSERVE, LEVELS, WATCH, FIRST_EVENT_PROGRAM = range(6)
# An event's flags, and what the driver asks of the events unit.
AT_START, PERSISTENT, VALUES_AT_TRIGGER, STOPS, RANKED, PERIODIC, STRICT = 1, 2, 4, 8, 16, 32, 64
BEGIN, SEARCH, EXECUTE = range(3)
# Beside the statuses: a trajectory that goes on, and one that has met a `stop when`.
RUNNING, STOPPED = -1, -2
# In place of a proposal's reaction: time passes with no firing; or fp32's sums cannot tell which one fires.
NO_FIRING, UNDECIDED = -1, -2
# A cast, for code that learns its arithmetic at run time, is a format's stored bits plus these flags.
RANDOM, RANGED = 64, 128
SUM_NOISE = 1 << 16  # the direct method's sums take their noise from this index on, and its propensities from 0
# What the audit reads of each propensity, and the mark of a time that a trajectory did not run to.
EXACT, ROUNDED, EFFECTIVE, AVERAGE, READINGS = range(5)
NOT_READ = -1
# How the sparse method stores its table.
TABLE_FP64, TABLE_FP32, TABLE_FP16, TABLE_BF16 = range(4)

Code = IntEnum(
    "Code",
    "number parameter count reach constant level now until output keep add sub mul div pow square "
    "neg abs min max floor ceil exp log log10 sqrt sin cos lt le eq ne choose guard poison copysign single "
    "double round instant",
)
INSTRUCTION = 6  # words: the code, three operands, a cast, and a noise index
