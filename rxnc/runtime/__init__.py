"""Running kernels: requests, threads, clusters, checkpoints and the audit."""

import sys

from rxnc.results import histograms, moments, result, samples

# The first release's pickles name these modules.
for _old, _homes in {"result": (samples, result), "summary": (moments, result), "histograms": (histograms,)}.items():
    _module = sys.modules[f"{__name__}.{_old}"] = type(sys)(f"{__name__}.{_old}")
    for _home in _homes:
        vars(_module).update({name: value for name, value in vars(_home).items() if isinstance(value, type)})
