"""Run the manual's examples: each page's python and sh blocks, in order, in one folder.

A yaml block that starts with a comment naming a file is saved under that name.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(r"^```(python|sh|yaml)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_examples_run(page, here):
    namespace, path = {}, os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for language, code in blocks(page):
        if language == "python":
            exec(code, namespace)
        elif language == "sh":
            result = subprocess.run(
                ["sh", "-ec", code], env=os.environ | {"PATH": path}, capture_output=True
            )
            assert result.returncode == 0, result.stderr.decode()
        elif name := re.match(r"# (\S+\.yaml)\n", code):
            (here / name[1]).write_text(code, "utf-8")


@pytest.mark.parametrize("page", [*PAGES, ROOT / "config/README.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
