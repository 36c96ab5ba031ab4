import re
from pathlib import Path

import pytest

from hazardline.streams.plant import parse_plant

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *ROOT.glob("examples/**/*.md")]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_index_lists_every_page():
    index = (ROOT / "docs/README.md").read_text()
    pages = {str(page.relative_to(ROOT / "docs")) for page in ROOT.glob("docs/**/*.md")} - {"README.md"}
    assert [page for page in pages if f"]({page})" not in index] == []


def test_the_plant_files_example_loads():
    example = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/plant-file.md").read_text(), re.DOTALL)[1]
    assert list(parse_plant(example).assets) == ["P-101"]


def test_the_walk_through_the_source_names_real_files_and_functions():
    text = (ROOT / "docs/architecture.md").read_text().partition("## Layout")[0]
    places = re.findall(r"`([\w/]+\.py)`(?:: `([\w.]+)`)?", text)
    assert len(places) > 20
    for path, name in places:
        (file,) = (each for top in ("streams", "streams/monitor/timeline") if (each := ROOT / top / path).exists())
        for part in filter(None, name.split(".")):
            assert re.search(rf"(class|def) {part}\b", file.read_text()), f"{path}: {name}"
