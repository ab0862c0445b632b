"""Start-up and compile times, beside the released commit in the same run: python -m bench.compiling"""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from bench.common import RELEASED, ROOT, exchanges, machine, released_tree, show, timed

ROUNDS = 5
VILAR = (ROOT / "networks" / "vilar.rxn").read_text()
ENSEMBLE = ("simulate", "-n", "100", "--t-end", "1")  # large enough for the vector kernel, and over at once


class Version:
    """Times whole commands, each in a new process, with a kernel cache of its own."""

    def __init__(self, tree: Path, folder: Path) -> None:
        self.tree, self.folder, self.edits = tree, folder, 0
        folder.mkdir()

    def run(self, *words: str) -> float:
        env = os.environ | {"PYTHONPATH": str(self.tree), "RXNC_CACHE_DIR": str(self.folder / "cache")}
        env.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
        command = [sys.executable, "-P", "-m", "rxnc", *words]
        return timed(lambda: subprocess.run(command, env=env, cwd=self.folder, check=True, capture_output=True))[0]

    def after_edit(self, text: str, *words: str) -> float:
        """The edit adds a reaction that no kernel has had yet. A new number alone would need no compilation."""
        self.edits += 1
        (self.folder / "model.rxn").write_text(f"{text}\n0 -> {self.edits} Added ; 0.5\n")
        return self.run(*words)

    def from_empty(self) -> float:
        self.run("cache", "clear")
        return self.after_edit(VILAR, "compile")


CASES: dict[str, Callable[[Version], float]] = {
    "`rxnc compile`, from an empty cache": Version.from_empty,
    "`rxnc compile` after an edit": lambda version: version.after_edit(VILAR, "compile"),
    "the same with 128 reactions": lambda version: version.after_edit(exchanges(126) + "\n0 -> X0 ; 1", "compile"),
    "from an edit to the first ensemble": lambda version: version.after_edit(VILAR, *ENSEMBLE),
    "that ensemble again": lambda version: version.run(*ENSEMBLE),
    "`rxnc --help`": lambda version: version.run("--help"),
}


def main() -> None:
    print(machine())
    with released_tree() as tree, tempfile.TemporaryDirectory() as folder:
        versions = Version(ROOT, Path(folder) / "today"), Version(tree, Path(folder) / "released")
        for version in versions:
            version.from_empty()  # so that Python has its bytecode
        rows = []
        for name, case in CASES.items():
            rounds = [[case(version) for version in versions] for _ in range(ROUNDS)]
            today, released = map(statistics.median, zip(*rounds, strict=True))
            rows.append([name, today, released, released / today])
    show("Seconds, on Vilar unless marked", ["", "rxnc", RELEASED, "faster by"], rows)


if __name__ == "__main__":
    main()
