"""The manual's links lead somewhere, and its examples that need no service run."""

import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

from tests.guide import run_examples
from tests.service.recordings import wfdb_files

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]

FENCED = re.compile(r"^ *```.*?^ *```", re.MULTILINE | re.DOTALL)
CODE = re.compile(r"`[^`]*`")
LINK = re.compile(r"""(?:\]\(|<\w+ [^>]*?(?:src|href)=")([^)"\s]+)""")
HEADING = re.compile(r"^#+ (.+)", re.MULTILINE)


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub names them: without punctuation, and a repeated heading numbered from 1."""
    slugs = Counter(
        re.sub(r"[^\w -]", "", heading.strip().lower()).replace(" ", "-")
        for heading in HEADING.findall(prose(page))
    )
    return {f"{slug}-{n}" if n else slug for slug, count in slugs.items() for n in range(count)}


def links(page):
    """Each relative link as written, with the file and the anchor that it names."""
    for written in LINK.findall(CODE.sub("", prose(page))):
        url = urlsplit(written)
        if not url.scheme:
            path = (page.parent / unquote(url.path)).resolve() if url.path else page
            yield written, path, unquote(url.fragment)


def broken_links(page):
    return [
        written
        for written, path, anchor in links(page)
        if not path.exists() or (anchor and path.suffix == ".md" and anchor not in anchors(path))
    ]


def reachable_from(page):
    reached, waiting = set(), {page}
    while waiting:
        reached.add(page := waiting.pop())
        if page.suffix == ".md" and page.is_file():
            waiting |= {path for _, path, _ in links(page)} - reached
    return reached


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_and_anchor_resolves(page):
    assert broken_links(page) == []


def test_the_readme_leads_to_every_page():
    assert set(PAGES) - reachable_from(README) == set()


def test_the_guides_examples_for_files_run(tmp_path):
    for name, data in wfdb_files("100", seconds=10).items():
        (tmp_path / name).write_bytes(data)
    run_examples("data-sets.md", "sh", tmp_path)
    assert list((tmp_path / "strip").glob("*.csv"))
    assert "within_limits" in run_examples("data-sets.md", "python", tmp_path)
    assert (tmp_path / "0.ecgz").is_file()
