"""The manual's links lead somewhere, and its generated page is current."""

import re
from pathlib import Path

from node.settings import manual

ROOT = Path(__file__).parents[1]


def test_the_settings_page_is_what_the_tables_say():
    assert (ROOT / "docs/settings.md").read_text(encoding="utf-8") == manual.page()


def test_links_lead_to_files_and_the_readme_lists_every_page():
    pages, linked = [ROOT / "README.md", *ROOT.glob("docs/*.md")], {}
    for page in pages:
        targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
        linked[page] = {(page.parent / target).resolve() for target in targets}
    assert [path for paths in linked.values() for path in paths if not path.exists()] == []
    assert set(pages[1:]) <= linked[pages[0]]
