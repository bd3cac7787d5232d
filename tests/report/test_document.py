import html
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.report.rows import AWKWARD, campaign, row, save
from tests.support import cli

SORT_AND_TELL = """<script>
const table = [...document.querySelectorAll("h3")].pop().nextElementSibling.nextElementSibling;
const heading = [...table.querySelectorAll("th")].find(th => th.textContent === "factor s");
const methods = () => [...table.querySelectorAll("tbody tr")].map(r => r.cells[0].textContent);
const seen = [1, 2].map(() => (heading.querySelector("button").click(), methods()));
addEventListener("load", () => {
  const drawn = [...document.images].every(image => image.naturalWidth > 0);
  const lines = [...document.querySelectorAll("code")].map(code => code.clientHeight < 30);
  const whole = lines.length > 0 && lines.every(Boolean);
  document.title = [...seen, drawn, whole, document.querySelectorAll("b").length].join(" ");
});
</script>"""


@pytest.fixture(autouse=True)
def results():
    failure = row("<b>&", "none", status="crashed", message="<script>boom</script>")
    save([*campaign({"FARwts": 100, "PR-ndesc": 1, "PR-work": 20}, AWKWARD), failure])


def test_the_page_is_self_contained_and_names_stay_text():
    cli("report", "r.csv", "--out", "new/page.html")
    page = Path("new/page.html").read_text(encoding="utf-8")
    assert all(f"<h3>{html.escape(name)}</h3>" in page for name in AWKWARD)
    assert "<b>" not in page and "&lt;script&gt;boom" in page
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}
    parts = [
        "were not timed together",
        '<img class="forest"',
        "of the paper&#39;s size",
        '<img class="sizes"',
        "claims</h2>",
        "<code>rlbbench run --suite paper-size --lockstep</code>",
        "What predicts the time",
        "Pairwise ratios",
        "<h3>",
        "missing runs</h2>",
        "Xeon Gold",
    ]
    assert sorted(parts, key=page.index) == parts


@pytest.mark.parametrize(
    ("kind", "escaped"),
    [
        ("markdown", ["&lt;b&gt;&amp;", r"\_a", r"\$x\$", r"a\|b\\c"]),
        ("latex", [r"\textless{}b\textgreater{}\&", r"\_a", r"\$x\$", r"b\textbackslash{}c"]),
    ],
)
def test_tables_for_a_paper_escape_names(kind, escaped):
    printed = cli("report", "r.csv", "--format", kind).stdout
    assert all(text in printed for text in (*escaped, "=1+1", "does not hold"))


def test_a_report_does_not_overwrite_results():
    before = Path("r.csv").read_bytes()
    cli("report", "r.csv", "--out", "r.csv", code=2)
    assert Path("r.csv").read_bytes() == before


@pytest.mark.browser
def test_in_a_browser_pictures_load_and_tables_sort_by_number(tmp_path):
    browser = (
        os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    )
    assert browser, "install Chromium, or set CHROMIUM"
    cli("report", "r.csv")
    page = tmp_path / "report.html"
    page.write_text(page.read_text().replace("</body>", SORT_AND_TELL + "</body>"))
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking "
    flags += "disable-component-update disable-sync dump-dom" + " no-sandbox" * (os.geteuid() == 0)
    command = [browser, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path}/b"]
    dom = subprocess.run(
        [*command, page.as_uri()], capture_output=True, text=True, timeout=120
    ).stdout
    assert "<title>PR-ndesc,PR-work,FARwts FARwts,PR-work,PR-ndesc true true 0</title>" in dom
