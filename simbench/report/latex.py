"""Tables as LaTeX with booktabs. The output is ASCII, so any engine takes it."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

from simbench.report.sheet import AGREES, AT_BOUNDARY, DIFFERS, Entry, Sheet, column_blocks, shortened
from simbench.text import MISSING, printable

_LINES_ON_A_PAGE, _CHARACTERS_ON_A_LINE, _LONGEST_LABEL = 52, 126, 48
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau "
    "upsilon phi chi psi omega"
)
_MATH = {chr(ord("α") + i): "o" if name == "o" else f"\\{name}" for i, name in enumerate(_GREEK.split())}
_MATH |= {letter: "\\" + _MATH[letter.lower()][1:].title() for letter in "ΓΔΘΛΞΠΣΦΨΩ"}
_MATH |= {AT_BOUNDARY: r"\dagger", AGREES: r"\surd", DIFFERS: r"\times", "×": r"\times", "±": r"\pm"}
_MATH |= {"∞": r"\infty", "≤": r"\le", "≥": r"\ge", "−": "-", "ℓ": r"\ell", "√": r"\surd", "²": "^2"}
_MATH |= {"<": "<", ">": ">", "|": "|", "·": r"\cdot", "µ": r"\mu"}
_SYMBOLS = {character: f"\\ensuremath{{{command}}}" for character, command in _MATH.items()}
_SYMBOLS |= {character: f"\\{character}" for character in "&%$#_{}"}
_SYMBOLS |= {
    character: f"{{{character}}}" for character in "[]*`"
}  # these would extend a command or ligature
_SYMBOLS |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", '"': "''"}
_SYMBOLS |= {"…": r"\dots{}", "–": "--", "—": "---", "’": "'", "ß": r"\ss{}", "ı": r"\i{}"}
_SYMBOLS |= {"ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "æ": r"\ae{}", "Æ": r"\AE{}"}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?)(?:e([-+]\d+))?")


def _character(character: str) -> str:
    if character in _SYMBOLS or character.isascii():
        return _SYMBOLS.get(character, character)
    base, *accents = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{base}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def escaped(text: str) -> str:
    return re.sub("-(?=-)", "-{}", "".join(map(_character, unicodedata.normalize("NFC", printable(text)))))


def _number(text: str) -> str:
    if not (match := _NUMBER.fullmatch(text)):
        return "--" if text == MISSING else escaped(text)
    return f"${match[1]}\\cdot10^{{{int(match[2])}}}$" if match[2] else f"${text}$"


def _entry(entry: Entry) -> str:
    parts = (_number(entry.value), entry.mcse and f"({_number(entry.mcse)})", escaped(entry.marks))
    return " ".join(filter(None, parts))


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _label(text: str) -> str:
    return escaped(shortened(text, _LONGEST_LABEL))


def _environment(sheet: Sheet, title: str, notes: list[str]) -> Iterator[str]:
    columns = "l" * len(sheet.label_heads) + ("l" if sheet.prose else "r") * len(sheet.heads)
    head = [r"\toprule", _line(map(_label, (*sheet.label_heads, *sheet.heads))), r"\midrule"]
    body: list[str] = []
    for labels, line in zip(sheet.sparse_labels(), sheet.lines, strict=True):
        if body and len(labels) > 1 and labels[0]:
            body.append(r"\addlinespace[2pt]")
        body.append(_line([*map(_label, labels), *map(_entry, line.entries)]))
    caption, size = (
        f"\\caption{{{escaped(shortened(title, 400))}}}",
        r"\footnotesize\setlength{\tabcolsep}{4pt}",
    )
    footnote = [r"\par\smallskip\noindent\parbox{\linewidth}{" + " ".join(map(escaped, notes)) + "}"]
    if len(sheet.lines) <= _LINES_ON_A_PAGE:
        yield from (
            r"\begin{table}[htbp]",
            r"\centering\setlength{\belowcaptionskip}{4pt}" + size,
            caption,
            f"\\begin{{tabular}}{{{columns}}}",
        )
        yield from (*head, *body, r"\bottomrule", r"\end{tabular}", *footnote, r"\end{table}")
    else:
        yield from (r"\begingroup" + size, f"\\begin{{longtable}}{{{columns}}}", caption + r" \\", *head)
        yield from (r"\endfirsthead", *head, r"\endhead", *body, r"\bottomrule", r"\end{longtable}")
        yield from (*footnote, r"\endgroup")


def as_latex(sheet: Sheet) -> str:
    """A table too wide for the page continues in another; one too long is a longtable."""
    rows = [
        (*sheet.label_heads, *sheet.heads),
        *((*row.labels, *map(str, row.entries)) for row in sheet.lines),
    ]
    widths = [min(max(map(len, column)), _LONGEST_LABEL) + 2 for column in zip(*rows, strict=True)]
    labels = len(sheet.label_heads)
    lines = [r"% Needs \usepackage{booktabs,longtable}. A longtable's columns line up after a second run."]
    blocks = column_blocks(widths[labels:], _CHARACTERS_ON_A_LINE - sum(widths[:labels]))
    for count, (start, stop) in enumerate(blocks):
        title = sheet.title + (" (continued)" if start else "")
        lines += [r"\clearpage"] if count and count % 8 == 0 else []  # LaTeX holds few waiting floats
        lines += _environment(sheet.columns(start, stop), title, sheet.notes)
    return "\n".join(lines) + "\n"


def document(stems: Iterable[str]) -> str:
    """Compiles the named tables of its own folder."""
    preamble = [r"\documentclass{article}", r"\usepackage[margin=2cm]{geometry}"]
    preamble += [r"\usepackage{booktabs,longtable}", r"\begin{document}"]
    inputs = [f"\\input{{{stem}.tex}}\\clearpage" for stem in stems] or ["No results are stored yet."]
    return "\n".join([*preamble, *inputs, r"\end{document}"]) + "\n"
