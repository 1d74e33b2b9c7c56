"""A grid of text as terminal text, HTML, Markdown and LaTeX. Whatever a cell says stays plain text."""

import html
import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

TERMINAL_WIDTH = 120
_PAGE_WIDTH = 80  # about the characters across a LaTeX article at \footnotesize, with the gaps between columns


class Best(str):
    """A cell to be marked."""


@dataclass
class Grid:
    """`rows` begin with the header. The first `stubs` columns are labels, and the last `totals` rows sum up."""

    title: str
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = field(default_factory=list)
    stubs: int = 1
    totals: int = 0


def printable(text: str) -> str:
    """A user's text on one line, without control characters."""
    return "".join(character if character.isprintable() else " " for character in text)


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def _pieces(rows: Sequence[Sequence[str]], stubs: int, room: int) -> Iterator[list[list[str]]]:
    """The rows in about equal groups of columns that fit the room, each with the labels again."""
    widths = [2 + max(map(_width, column)) for column in zip(*rows, strict=True)]
    columns = range(stubs, len(widths))
    groups = [columns]
    for count in range(1, len(columns) + 1):
        size = -(-len(columns) // count)
        groups = [columns[start : start + size] for start in range(0, len(columns), size)]
        if all(sum(widths[:stubs]) + sum(widths[group.start : group.stop]) <= room + 2 for group in groups):
            break
    for group in groups:
        yield [[*row[:stubs], *(row[column] for column in group)] for row in rows]


def wrapped(text: str) -> str:
    return textwrap.fill(printable(text), TERMINAL_WIDTH, break_on_hyphens=False)


def _ruled(lines: list[str], rule: str, totals: int) -> list[str]:
    """The lines of a grid, with a rule under the header and another above the totals."""
    if totals:
        lines = [*lines[:-totals], rule, *lines[-totals:]]
    return [lines[0], rule, *lines[1:]]


def as_text(grid: Grid) -> str:
    rows = [[printable(f"{cell} *" if isinstance(cell, Best) else cell) for cell in row] for row in grid.rows]
    tables = []
    for piece in _pieces(rows, grid.stubs, TERMINAL_WIDTH):
        widths = [max(map(_width, column)) for column in zip(*piece, strict=True)]
        lines = [
            "  ".join(cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)).rstrip()
            for row in piece
        ]
        rule = "  ".join("-" * width for width in widths)
        tables.append("\n".join(_ruled(lines, rule, grid.totals)))
    return "\n\n".join(filter(None, [wrapped(grid.title), *tables, "\n".join(map(wrapped, grid.notes))]))


def html_text(text: str) -> str:
    return html.escape(printable(text))


def as_html(grid: Grid) -> str:
    def line(row: Sequence[str], header: bool, ruled: bool) -> str:
        cells = []
        for column, cell in enumerate(row):
            tag = "th" if header or column < grid.stubs else "td"
            text = f"<b>{html_text(cell)}</b>" if isinstance(cell, Best) else html_text(cell)
            style = "text-align:left;white-space:nowrap" + (";border-top:1px solid" if ruled else "")
            cells.append(f'<{tag} style="{style}">{text}</{tag}>')
        return f"<tr>{''.join(cells)}</tr>"

    first_total = len(grid.rows) - grid.totals
    lines = [line(row, index == 0, index == first_total) for index, row in enumerate(grid.rows)]
    table = ["<table>", f"<thead>{lines[0]}</thead>", "<tbody>", *lines[1:], "</tbody>", "</table>"]
    title = [f"<p><b>{html_text(grid.title)}</b></p>"] if grid.title else []
    return "\n".join([*title, *table, *(f"<p>{html_text(note)}</p>" for note in grid.notes)])


# Entities where Markdown dialects disagree on backslashes.
_MARKDOWN = {ord(character): "\\" + character for character in "\\`*_[]|#{}"} | {
    ord(character): entity
    for character, entity in {"&": "&amp;", "<": "&lt;", ">": "&gt;", "$": "&#36;", "~": "&#126;"}.items()
}


def markdown_text(text: str) -> str:
    return printable(text).strip().translate(_MARKDOWN).replace("://", "&#58;//")


def markdown_paragraph(text: str) -> str:
    """Likewise at the start of a line, where a sign or a number could open a list."""
    return re.sub(r"^(\d*)([-+.)])(?=\s|-|$)", r"\1\\\2", markdown_text(text))


def as_markdown(grid: Grid) -> str:
    rows = [[f"**{markdown_text(c)}**" if isinstance(c, Best) else markdown_text(c) for c in row] for row in grid.rows]
    table = "\n".join(f"| {' | '.join(row)} |" for row in (rows[0], ["---"] * len(rows[0]), *rows[1:]))
    title = [f"**{markdown_text(grid.title)}**"] if grid.title else []
    return "\n\n".join([*title, table, *map(markdown_paragraph, grid.notes)])


_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
_SIGNS = {
    "plus-minus sign": r"$\pm$",
    "multiplication sign": r"$\times$",
    "minus sign": "$-$",
    "less-than or equal to": r"$\leq$",
    "greater-than or equal to": r"$\geq$",
    "degree sign": r"$^\circ$",
    "micro sign": r"$\mu$",
    "superscript two": "$^2$",
    "superscript three": "$^3$",
    "en dash": r"\textendash{}",
    "em dash": r"\textemdash{}",
}
_LATEX = {
    **{character: "\\" + character for character in "#$%&_{}"},
    **{character: f"{{{character}}}" for character in "[]*-`',"},  # no options after \\, and no ligatures
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    **{unicodedata.lookup(name): code for name, code in _SIGNS.items()},
    **{
        unicodedata.lookup(f"greek {size} letter {name.replace('ambda', 'amda')}"): f"$\\{name}$"
        for size, names in (("small", _GREEK), ("capital", _CAPITALS))
        for name in names.split()
    },
}
_LATEX_LETTERS = re.compile("[A-Za-z][\u0300-\u0303\u0308]|[\u00df\u00e5\u00c5\u00e6\u00c6\u00f8\u00d8\u00e7\u00c7]")


def latex_text(text: str) -> str:
    """Text that compiles under any engine. pdfLaTeX prints the code of a character that its fonts may lack."""

    def escaped(index: int, character: str) -> str:
        if character in "-,'" and text[index + 1 : index + 2] != character:
            return character
        if character in _LATEX or character.isascii():
            return _LATEX.get(character, character)
        forms = character, unicodedata.normalize("NFD", character)
        if ord(character) < 256 and any(_LATEX_LETTERS.fullmatch(form) for form in forms):
            return character
        return rf"\ifdefined\Umathchar {character}\else{{[U+{ord(character):04X}]}}\fi{{}}"

    text = unicodedata.normalize("NFC", printable(text))
    return "".join(escaped(index, character) for index, character in enumerate(text))


def _latex_cell(cell: str) -> str:
    text = latex_text(cell)
    if re.fullmatch(r"(?:[-+=\d.,()\[\]/ ]|(?<=\d)e|inf)+", cell):  # figures get true minus signs
        text = cell.replace("-", "$-$").replace("[", "{[}").replace("]", "{]}")
    return rf"\textbf{{{text}}}" if isinstance(cell, Best) else text


def as_latex(grid: Grid, label: str | None = None, split: bool = True) -> str:
    """A `table` float that needs no package. `label` is a key for references, which goes in as it is."""
    tabulars = []
    for piece in _pieces(grid.rows, grid.stubs, _PAGE_WIDTH) if split else [grid.rows]:
        lines = [" & ".join(map(latex_text, piece[0]))]
        for place, row in enumerate(piece[1:], 1):
            stubs = grid.stubs if place < len(piece) - grid.totals else 0  # the totals' labels are ours, with signs
            lines.append(" & ".join([*map(latex_text, row[:stubs]), *map(_latex_cell, row[stubs:])]))
        inside = [r"\hline", *_ruled([rf"{line} \\" for line in lines], r"\hline", grid.totals), r"\hline"]
        tabulars.append("\n".join([rf"\begin{{tabular}}{{{'l' * len(piece[0])}}}", *inside, r"\end{tabular}"]))
    notes = [rf"\par\smallskip\raggedright {' '.join(map(latex_text, grid.notes))}"] if grid.notes else []
    return "\n".join(
        [
            r"\begin{table}[htbp]",
            rf"\caption{{{latex_text(grid.title)}}}",
            *([] if label is None else [rf"\label{{{label}}}"]),
            r"\smallskip\centering\footnotesize\setlength{\tabcolsep}{4pt}\renewcommand{\arraystretch}{1.15}",
            "\n\\par\\medskip\n".join(tabulars),
            *notes,
            r"\end{table}",
        ]
    )
