"""The manual's examples run and print what it shows, and its links and generated pages hold."""

import re
import sys

import pytest

from docs import api
from docs.examples import blocks, run_page
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


SLOW = {"bands.md": pytest.mark.slow}


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=SLOW.get(page.name, ())) for page in PAGES if blocks(page)],
    ids=lambda page: page.name,
)
def test_examples_run(page, here, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    run_page(page)


def test_the_reference_follows_the_docstrings():
    assert api.PAGE.read_text("utf-8") == api.page(), "run python -m docs.api"


@pytest.mark.parametrize("page", [*PAGES, ROOT / "config/README.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
