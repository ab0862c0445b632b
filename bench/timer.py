"""Times runs on request, with whichever rxnc is on the path. `bench.released` starts one for each version.

Each line of input is a JSON list: the network's text or name, a precision, a method and the options of `simulate`.
The answer is a line with the seconds and the firings. It uses only what the first release had.
"""

import json
import sys
import time
import warnings
from functools import cache

import rxnc


@cache
def _kernel(model: str, precision: str, method: str) -> rxnc.Kernel:
    return rxnc.compile(rxnc.parse(model) if "\n" in model else rxnc.load(model), precision, method)


def main() -> None:
    warnings.simplefilter("ignore", rxnc.RxncWarning)
    for line in sys.stdin:
        model, precision, method, options = json.loads(line)
        kernel, began = _kernel(model, precision, method), time.perf_counter()
        result = kernel.simulate(**{"points": 2} | options, threads=1, seed=1, on_failure="keep")
        print(json.dumps([time.perf_counter() - began, int(result.firings.sum())]), flush=True)


if __name__ == "__main__":
    main()
