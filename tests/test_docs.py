"""The manual's `python` and `sh` blocks are run in order, and its `rxn` blocks parsed."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import rxnc

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(r"^```(rxn|python|sh)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_examples_run(page, here):
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for kind, code in blocks(page):
        if kind == "rxn":
            rxnc.parse(code)
            for name in re.findall(r"\A# (\S+\.rxn)\n", code):
                (here / name).write_text(code)
    for kind, command in (("sh", ["bash", "-ec"]), ("python", [sys.executable, "-c"])):
        script = "\n".join(code for language, code in blocks(page) if language == kind)
        run = subprocess.run([*command, script], env=env, capture_output=True, text=True)
        assert run.returncode == 0, run.stdout + run.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists()
        assert not anchor or anchor in re.findall(r"(?m)^#+-(.*)$", linked.read_text().lower().replace(" ", "-"))
    assert page == PAGES[0] or f"docs/{page.name}" in PAGES[0].read_text()
