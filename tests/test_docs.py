"""The manual's commands and code run, its links lead somewhere, and it names every key."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from pqpso.job.schema import SearchSection, UnknownSection
from tests.mpi_tools import ROOT, launcher

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# These set up an environment or run this very test.
SETTING_UP = ("make", "pip install", ". .venv/")


def runnable_blocks(page):
    blocks = BLOCK.findall(page.read_text())
    return [(language, code) for language, code in blocks if language in ("sh", "python")]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings}


@pytest.mark.parametrize("page", list(filter(runnable_blocks, PAGES)), ids=lambda page: page.name)
def test_commands_and_code_run(page, tmp_path):
    launcher(2)
    shutil.copytree(ROOT / "jobs", tmp_path / "jobs")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, code in runnable_blocks(page):
        lines = [line for line in code.splitlines() if not line.startswith(SETTING_UP)]
        program = [sys.executable] if language == "python" else ["bash", "-euo", "pipefail"]
        done = subprocess.run(
            [*program, "-c", "\n".join(lines)],
            cwd=tmp_path,
            env={**os.environ, "PATH": path, "PYTHONPATH": str(ROOT)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=240,
        )
        assert done.returncode == 0, f"{code}\n{done.stdout}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^) ]+)\)", BLOCK.sub("", page.read_text())):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize("section", [SearchSection, UnknownSection])
def test_the_reference_has_every_key(section):
    reference = (ROOT / "docs/jobs.md").read_text()
    keys = [field.alias or name for name, field in section.model_fields.items()]
    assert [key for key in keys if f"| `{key}` |" not in reference] == []
