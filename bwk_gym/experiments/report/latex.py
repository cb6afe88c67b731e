"""Tables and figures for a paper, in LaTeX that any document class accepts."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

# What a page of 11-point text holds, under a long caption.
_MOST_LINES_IN_A_FLOAT = 36
_LONGEST_UNBROKEN = 18
_HEADROOM = r"\rule{0pt}{2.6ex}"
_SHRINK_TO_FIT = (
    "% If graphicx is loaded, a table that is too wide shrinks to fit.",
    r"\ifdim\wd0>\linewidth\ifdefined\resizebox\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi",
    r"\usebox0",
)

_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        re.findall(
            r"\w+",
            "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho "
            "sigma tau upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi "
            "Omega",
        ),
        strict=True,
    )
)
_SIGNS = {"±": "pm", "µ": "mu", "×": "times", "≤": "leq", "≥": "geq", "∞": "infty", "√": "surd"}
_ESCAPES = str.maketrans(
    {
        **{chr(code): " " for code in (*range(32), 127)},
        **{symbol: "\\" + symbol for symbol in "&%#_{}"},
        **{symbol: "{" + symbol + "}" for symbol in "[]*`"},
        **{symbol: f"$\\{name}$" for symbol, name in (_GREEK | _SIGNS).items()},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        # On a small installation, \dag and \$ come from a Type 3 font.
        "†": r"$\dagger$",
        "‡": r"$\ddagger$",
        "$": r"$\mathdollar$",
        "−": "$-$",
        "–": "--",
        "—": "---",
        "…": r"\dots{}",
    }
)


def text(words: str) -> str:
    r"""Text that LaTeX prints as it is. A negative argument gets a real minus sign.

    >>> print(text("my--agent (δ=-1) & 50%"))
    my-{}-agent ($\delta$=$-$1) \& 50\%
    """
    words = re.sub(r"(?<==)-(?=[\d.])", "−", unicodedata.normalize("NFC", words))
    return "{}".join(part.translate(_ESCAPES) for part in re.split(r"(?<=-)(?=-)", words))


def figure_of(cell: str) -> str:
    r"""A cell of figures as a formula, which has real minus signs.

    >>> print(figure_of("-1,234 ± 21"), figure_of("2.5 ± 0.1 M"), figure_of("tied"))
    $-1{,}234 \pm 21$ $2.5 \pm 0.1$\,M tied
    """
    found = re.fullmatch(r"([-\d,. ±]*\d)(.*)", cell)
    if found is None:
        return text(cell)
    formula = found[1].replace(",", "{,}").replace("±", r"\pm")
    return f"${formula}$" + text(found[2]).replace(" ", r"\,")


def name_of(label: str, is_bold: bool) -> str:
    """A long name is wrapped, so that the table stays within the page."""
    cell = text(label)
    if is_long := len(label) > _LONGEST_UNBROKEN:
        pieces = re.findall(r".*?(?:[:,/](?=\w)|(?<=\w)_|[^\W_]{14}(?=\w))|.+", label, re.DOTALL)
        cell = r"\allowbreak{}".join(map(text, pieces))
    cell = rf"\textbf{{{cell}}}" if is_bold else cell
    return _paragraph(cell, "9em") if is_long else cell


def _paragraph(cell: str, width: str) -> str:
    return rf"\parbox[t]{{{width}}}{{\raggedright\hangindent=1em {cell}\strut}}"


def table(
    title: str, caption: str, headings: Sequence[str], blocks: Mapping[str, list[list[str]]]
) -> str:
    """One table, with a block of rows under each key. Only the cells are LaTeX already."""
    columns = "{@{}l" + "r" * (len(headings) - 2) + "l@{}}"
    head = [r"\hline", _HEADROOM + _row(map(text, headings))]
    body = []
    for name, rows in blocks.items():
        heading = rf"{_HEADROOM}\textit{{{text(name)}}}"
        heading = _paragraph(heading, r"0.9\linewidth") if len(name) > 70 else heading
        # The star keeps a page from ending between a heading and its rows.
        body += [r"\hline", rf"\multicolumn{{{len(headings)}}}{{@{{}}l@{{}}}}{{{heading}}} \\*"]
        body += map(_row, rows)
    captioned = rf"\caption[{{{text(title)}}}]{{{text(caption)}}}\label{{tab:{_slug(title)}}}"
    small = r"\footnotesize\setlength{\tabcolsep}{4pt}"
    names = (re.sub(r"\\[a-z]+|[{}]", "", row[0]) for rows in blocks.values() for row in rows)
    wrapped = sum(len(name) // (_LONGEST_UNBROKEN + 1) for name in names)
    if len(body) - len(blocks) + wrapped <= _MOST_LINES_IN_A_FLOAT:
        lines = [r"\begin{table*}[tp]", r"\centering", captioned, r"\smallskip" + small]
        lines += [r"\sbox0{\begin{tabular}" + columns, *head, *body, r"\hline", r"\end{tabular}}"]
        return _document([*lines, *_SHRINK_TO_FIT, r"\end{table*}"], "no package")
    lines = [r"\begingroup" + small + r"\setlength{\LTcapwidth}{\linewidth}"]
    lines += [r"\begin{longtable}" + columns, captioned + r" \\", *head, r"\endfirsthead"]
    lines += [*head, r"\hline", r"\endhead", *body, r"\hline", r"\end{longtable}", r"\endgroup"]
    return _document(lines, r"\usepackage{longtable} and pages of one column")


def figures(title: str, captions: Mapping[str, str]) -> str:
    """A figure for each PDF, by its name without the suffix."""
    lines = []
    for count, (name, caption) in enumerate(captions.items(), 1):
        size = r"width=\linewidth,height=0.7\textheight,keepaspectratio"
        lines += [r"\begin{figure*}[tp]", r"\centering", rf"\includegraphics[{size}]{{{name}.pdf}}"]
        lines += [rf"\caption{{{text(caption)}}}\label{{fig:{_slug(title)}-{name}}}"]
        # LaTeX can keep only so many figures waiting for a page.
        lines += [r"\end{figure*}", r"\clearpage" * (count % 16 == 0)]
    return _document(lines, r"\usepackage{graphicx}, and this folder in \graphicspath")


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _slug(title: str) -> str:
    return "-".join(re.findall("[a-z0-9]+", title.lower())) or "report"


def _document(lines: list[str], needs: str) -> str:
    head = [f"% This file needs {needs}."]
    if any(ord(character) > 0x17F for line in lines for character in line):
        head.append("% Some names need XeLaTeX or LuaLaTeX, and a font that has their letters.")
    return "\n".join([*head, *lines, ""])
