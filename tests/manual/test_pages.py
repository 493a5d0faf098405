"""Every block of the manual is run, and its generated pages are today's.

A page's blocks are run in order, but for those that another test takes from it with `quoted`.
"""

import ast
import json
import re
import shutil
from contextlib import chdir

import pytest

from docs.generate import pages
from tests.manual.following import assert_is_shown, follow, run_command, run_r
from tests.manual.pages import PAGES, ROOT, Block, blocks_of, quoted
from tests.manual.scenes import SCENES

# The demo has failed spots and controls, of which the library rightly warns.
pytestmark = pytest.mark.filterwarnings(r"ignore:.*(S002/0_A4|named like controls):UserWarning")

NOT_RUN = {
    ("docs/how-to/clusters.md", "docker compose"): "needs a Docker daemon and an image registry",
    ("docs/how-to/clusters.md", "systemctl"): "needs systemd, and adds a user to the machine",
    ("docs/how-to/clusters.md", "kubectl"): "needs a Kubernetes cluster",
    ("docs/explanation/performance.md", "make benchmark"): "is timed, and needs an idle machine",
    ("docs/explanation/architecture.md", "the cohort store"): "is a drawing",
    ("docs/explanation/architecture.md", "files → ingest"): "is a drawing",
}


def taken_by_other_tests():
    sources = [path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("*.py")]
    for source in (each for each in sources if "quoted(" in each):
        for node in ast.walk(ast.parse(source)):
            is_call = isinstance(node, ast.Call) and ast.unparse(node.func) == "quoted"
            if is_call and all(isinstance(each, ast.Constant) for each in node.args):
                yield tuple(each.value for each in node.args)


ELSEWHERE = [*NOT_RUN, *taken_by_other_tests()]


def own_blocks(page):
    others = [snippet for where, snippet in ELSEWHERE if where == page]
    return [each for each in blocks_of(page) if not any(part in each.text for part in others)]


@pytest.fixture(scope="module")
def demo(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    (command,) = quoted("docs/reference/commands.md", "msdask demo my-demo").commands
    with chdir(folder):
        return folder / "my-demo", run_command(command, client)


def test_the_demo_finds_most_of_what_it_planted_and_is_not_perfect(demo):
    folder, said = demo
    assert re.search("[56] of 6 by the tests", said)
    assert "Failed acquisitions rejected: 3 of 3; sound ones rejected: 0." in said
    summary = json.loads((folder / "results" / "summary.json").read_text())
    assert summary["samples"] == 60
    assert 0.7 < summary["predictor"]["balanced_accuracy"] < 0.98


@pytest.mark.parametrize("page", [page for page in PAGES if own_blocks(page)])
def test_a_page_can_be_followed(page, client, tmp_path, monkeypatch, request):
    blocks = own_blocks(page)
    if any("msdask-demo" in block.text for block in blocks):
        shutil.copytree(request.getfixturevalue("demo")[0], tmp_path / "msdask-demo")
    monkeypatch.chdir(tmp_path)
    if page in SCENES:
        SCENES[page]()
    follow(blocks, client)


def test_the_maldiquant_script_gives_a_table_of_peaks(demo, tmp_path, monkeypatch):
    for sample in ("S001", "S003"):
        shutil.copytree(demo[0] / "plate1" / sample, tmp_path / "msdask-demo/plate1" / sample)
    monkeypatch.chdir(tmp_path)
    script = quoted("docs/how-to/maldiquant.md", "library(MALDIquant)").text
    spectra, peaks = map(int, run_r(script + "cat('\n', dim(table))").split()[-2:])
    assert spectra == 4 and peaks >= 60


def test_each_exception_names_one_block():
    assert len({quoted(*each) for each in ELSEWHERE}) == len(set(ELSEWHERE))


@pytest.mark.parametrize("language", ["", "yaml", "toml", "csv", "r"])
def test_a_block_that_nothing_runs_fails(language):
    with pytest.raises((AssertionError, pytest.fail.Exception), match="Nothing runs"):
        follow([Block("docs/index.md", language, "new = 1")], None)


@pytest.mark.parametrize("shown", ["6 of 80 peaks", "7 of 80 features", "0.86 ... 6 of 80"])
def test_output_that_msdask_does_not_give_fails(shown):
    printed = "group: 6 of 80\n features, accuracy 0.86"
    assert_is_shown("6 of 80 features ... 0.87", printed)
    with pytest.raises(AssertionError):
        assert_is_shown(shown, printed)


def test_the_generated_pages_are_current():
    for path, text in pages().items():
        assert (ROOT / "docs" / path).read_text() == text, "run: python -m docs.generate"


@pytest.mark.parametrize("page", PAGES[:2])
def test_links_from_outside_the_site_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", (ROOT / page).read_text())
    assert [target for target in targets if not (ROOT / target).exists()] == []
