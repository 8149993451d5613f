import re

import pytest

from stream_worker.cli.main import build_parser
from tests.commands import ROOT
from tests.reference_pages import pages

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_pages_made_from_the_code_are_current():
    for path, text in pages():
        assert path.read_text() == text, "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", it).replace(" ", "-") for it in headings]


def test_commands_in_the_docs_use_flags_that_exist():
    commands = build_parser()._subparsers._group_actions[0].choices
    text = "\n".join(page.read_text() for page in PAGES).replace("\\\n", " ")
    uses = re.findall(rf"stream-worker ({'|'.join(commands)}) ([^\n`|]*)", text)
    assert len(uses) > 10
    for command, rest in uses:
        for flag in re.findall(r"(?<!\S)--[a-z-]+", rest):
            assert flag in commands[command]._option_string_actions, (command, flag)
