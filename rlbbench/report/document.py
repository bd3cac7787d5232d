"""A report as one HTML page, or its tables as Markdown or LaTeX."""

import base64
import re
from collections.abc import Callable
from importlib import resources

import jinja2
from matplotlib.figure import Figure

from rlbbench.report import findings, sections
from rlbbench.report.bands import bands_table
from rlbbench.report.canvas import figure_bytes
from rlbbench.report.cautions import cautions
from rlbbench.report.claims import verdicts
from rlbbench.report.dataset import Dataset
from rlbbench.report.forest import draw_forest
from rlbbench.report.plots import draw_profile
from rlbbench.report.prediction import draw_predictions, predictions, predictions_table
from rlbbench.report.profiles import standard_profiles
from rlbbench.report.scaling import draw_sizes, size_panels
from rlbbench.report.table import Table
from rlbbench.report.threads import draw_threads, thread_panels, threads_table
from rlbbench.text.wording import COMMAND, counted

# What a page never breaks across lines: a command, or an option on its own.
_UNBROKEN = re.compile(rf"({COMMAND.pattern[1:-1]}|(?<![^\s(])--[a-z][a-z-]*)")
_LONGEST_UNWRAPPED = 40  # characters in a cell of a LaTeX table; a longer one wraps its column
_LATEX_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # they could follow a \\
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def render(data: Dataset, file_format: str) -> str:
    """Return the whole report. `file_format` is html, markdown or latex."""
    judged = verdicts(data)
    sweep = thread_panels(data)
    predicted = predictions(data)
    # The keys are the names in page.html. As text, the parts appear in this order.
    tables = {
        "by_size": _with_rows(bands_table(data)),
        "opening": _with_rows(
            sections.claims_table(judged),
            sections.projection_table(judged),
            sections.deciding_runs_table(judged),
        ),
        "model": _with_rows(predictions_table(predicted)),
        "threads": _with_rows(threads_table(sweep)),
        "ratios": _with_rows(
            *sections.for_each_size(sections.summary_table, data),
            *sections.for_each_size(sections.pairwise_table, data),
        ),
        "matrices": sections.matrix_tables(data),
        "closing": [sections.failures_table(data), sections.machine_table(data)],
    }
    prose = {
        "summary": findings.in_short(data, judged),
        "warnings": [f"Warning: {text}" for text in cautions(data)],
        "lead": findings.opening(data),
        "model_sentences": predicted.sentences,
        "notes": data.notes,
    }
    if file_format == "html":
        panels = size_panels(data)
        figures = {
            "forest": draw_forest(judged),
            "sizes": draw_sizes(panels) if panels else None,
            "fit": draw_predictions(predicted.studies) if predicted.studies else None,
            "sweep": draw_threads(sweep) if sweep else None,
        }
        return _page(data, figures, **tables, **prose)
    paragraphs = [paragraph for part in prose.values() for paragraph in part]
    return as_text(paragraphs, [table for part in tables.values() for table in part], file_format)


def as_text(paragraphs: list[str], tables: list[Table], file_format: str) -> str:
    """Write paragraphs, and then the tables that have rows, as markdown or latex."""
    is_latex = file_format == "latex"
    escape = _escape_latex if is_latex else _escape_markdown
    layout = latex if is_latex else markdown
    blocks = [*map(escape, paragraphs), *map(layout, _with_rows(*tables))]
    return "\n\n".join(blocks) + "\n"


def _with_rows(*tables: Table) -> list[Table]:
    return [table for table in tables if table.rows]


def _page(data: Dataset, figures: dict[str, Figure | None], **parts: object) -> str:
    """Fill in page.html. Each figure is embedded as a PNG in base64."""

    def embedded(figure: Figure | None) -> str:
        return base64.b64encode(figure_bytes(figure, "png")).decode() if figure else ""

    profiles, needs = standard_profiles(data)
    source = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    return template.render(
        counted=counted,
        split_commands=_UNBROKEN.split,
        data=data,
        pictures=[(profile, embedded(draw_profile(profile))) for profile in profiles],
        needs=needs,
        **{name: embedded(figure) for name, figure in figures.items()},
        **parts,
    )


def _with_commands(text: str, plain: Callable[[str], str], command: Callable[[str], str]) -> str:
    """Put a text on one line. Format its commands with `command`, and the rest with `plain`."""
    pieces = COMMAND.split(" ".join(text.split()))  # text, command, text, ...
    return "".join(command(piece) if k % 2 == 1 else plain(piece) for k, piece in enumerate(pieces))


def _escape_markdown(text: str) -> str:
    def plain(piece: str) -> str:
        piece = re.sub(r"([\\`*_|$~]|\](?=\())", r"\\\1", piece)
        return piece.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    return _with_commands(text, plain, "`{}`".format)


def _escape_latex(text: str) -> str:
    def plain(piece: str) -> str:
        return piece.translate(str.maketrans(_LATEX_ESCAPES))

    return _with_commands(text, plain, lambda piece: rf"\mbox{{\texttt{{{plain(piece)}}}}}")


def _lines(table: Table, escape: Callable[[str], str], separator: str) -> list[str]:
    """Return the line of headings, and then a line for each row."""
    texts = [table.headings, *([cell.text for cell in row] for row in table.rows)]
    return [separator.join(map(escape, line)) for line in texts]


def markdown(table: Table) -> str:
    head, *body = _lines(table, _escape_markdown, " | ")
    rule = " | ".join("--:" if table.is_numeric(k) else "---" for k in range(len(table.headings)))
    grid = "\n".join(f"| {line} |" for line in (head, rule, *body))
    return f"## {_escape_markdown(table.title)}\n\n{grid}\n\n{_escape_markdown(table.note)}".strip()


def latex(table: Table) -> str:
    """Write a table as LaTeX that needs no package."""
    head, *body = (f"{line} \\\\" for line in _lines(table, _escape_latex, " & "))
    caption = _escape_latex(f"{table.title}. {table.note}")
    alignments = "".join(_latex_alignment(table, k) for k in range(len(table.headings)))
    return "\n".join(
        [
            r"\begin{table}[htbp]\centering\small",
            r"\caption{" + caption + "}",
            r"\begin{tabular}{" + alignments + "}",
            r"\hline",
            head,
            r"\hline",
            *body,
            r"\hline",
            r"\end{tabular}",
            r"\end{table}",
        ]
    )


def _latex_alignment(table: Table, column: int) -> str:
    longest = max(len(row[column].text) for row in table.rows)
    if table.is_numeric(column):
        return "r"
    return r"p{0.35\linewidth}" if longest > _LONGEST_UNWRAPPED else "l"
