"""The CPU that code is built for. It decides how a helper is spelt, and never what it computes."""

from __future__ import annotations

import os
from functools import cache

import llvmlite.binding as llvm

ALL_VECTOR_BITS = (128, 256, 512)


@cache
def name_and_features() -> tuple[str, str]:
    """Numba's settings for them hold here too."""
    name = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
    if "NUMBA_CPU_FEATURES" in os.environ or name.lower() == "generic":
        return name, os.environ.get("NUMBA_CPU_FEATURES", "")
    try:
        features = llvm.get_host_cpu_features()
    except RuntimeError:
        return name, ""
    if os.environ.get("NUMBA_ENABLE_AVX") == "0":
        features.update({feature: False for feature in features if feature.startswith("avx")})
    return name, features.flatten()


def has(feature: str) -> bool:
    return f"+{feature}" in name_and_features()[1].split(",")


def vector_bits() -> int:
    if has("avx512f"):
        return 512
    return 256 if has("avx2") else 128
