"""Tables as LaTeX with booktabs. The output is ASCII, so any engine takes it."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator

from simbench.report.labels import GREEK
from simbench.report.sheet import (
    AGREES,
    AT_BOUNDARY,
    DIFFERS,
    HAS_FAILURES,
    Entry,
    Sheet,
    column_blocks,
    shortened,
)
from simbench.text import MISSING, printable

_LINES_ON_A_PAGE, _LONGEST_LABEL, _NARROWEST_HEAD = 52, 48, 14
_MOST_KEPT_TOGETHER = 20  # lines
# Widths are in digits, and a line is 17 cm.
_SIZES = {  # with the width of the line, and of the gap between two columns
    r"\footnotesize\setlength{\tabcolsep}{4pt}": (113, 1.9),
    r"\scriptsize\setlength{\tabcolsep}{2.5pt}": (121, 1.3),
}
_WIDTHS = dict.fromkeys(" .,:;'|ijl", 0.55) | dict.fromkeys("()[]frst", 0.78) | dict.fromkeys("-=✓✗mw", 1.55)
_MATH = {letter: "o" if name == "omicron" else f"\\{name}" for name, letter in GREEK.items()}
_MATH |= {letter: "\\" + _MATH[letter.lower()][1:].title() for letter in "ΓΔΘΛΞΠΣΦΨΩ"}
_MATH |= {AT_BOUNDARY: r"\dagger", DIFFERS: r"\times", "×": r"\times", "±": r"\pm"}
_MATH |= {"∞": r"\infty", "≤": r"\le", "≥": r"\ge", "−": "-", "ℓ": r"\ell", "√": r"\surd"}
_MATH |= {"<": "<", ">": ">", "|": "|", "·": r"\cdot", "µ": r"\mu", HAS_FAILURES: r"\ddagger"}
_SYMBOLS = {character: f"\\ensuremath{{{command}}}" for character, command in _MATH.items()}
_SYMBOLS |= {character: f"\\{character}" for character in "&%$#_{}"}
_SYMBOLS |= {
    character: f"{{{character}}}" for character in "[]*`"
}  # these would extend a command or ligature
_SYMBOLS |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", '"': "''"}
_SYMBOLS |= {AGREES: r"\checkmark{}", "′": r"\ensuremath{{}^\prime}"}
_SYMBOLS |= {"…": r"\dots{}", "–": "--", "—": "---", "’": "'", "ß": r"\ss{}", "ı": r"\i{}"}
_SYMBOLS |= {"ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "æ": r"\ae{}", "Æ": r"\AE{}"}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_MATH_ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar"}
_NUMBER = re.compile(r"(-?\d+)(\.\d+)?(?:e([-+]\d+))?")
_BELOW, _ABOVE = "₀₁₂₃₄₅₆₇₈₉₊₋ₐₑₒₓₕₖₗₘₙₚₛₜᵢⱼ", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ⁿⁱˢᵏᵀ"
# A letter with what is set on, under or over it; or a lone letter that is given a value, as in "n = 50".
_FORMULA = re.compile(
    rf"(?P<base>[α-ωΓΔΘΛΞΠΣΦΨΩ]|(?<![\w.])[A-Za-z](?= = |[{_BELOW}{_ABOVE}])|(?=[{_BELOW}{_ABOVE}]))"
    rf"(?P<accent>[{''.join(_MATH_ACCENTS)}]?)(?P<below>(?:[{_BELOW}]+(?:,[{_BELOW}]+)*)?)(?P<above>[{_ABOVE}]*)"
)


def _character(character: str) -> str:
    if character in _SYMBOLS or character.isascii():
        return _SYMBOLS.get(character, character)
    base, *accents = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{base}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def _formula(found: re.Match[str]) -> str:
    text = _MATH.get(found["base"], found["base"]) or "{}"
    if found["accent"]:
        text = f"\\{_MATH_ACCENTS[found['accent']]}{{{text}}}"
    for sign, script in (("_", found["below"]), ("^", found["above"])):
        text += f"{sign}{{{unicodedata.normalize('NFKC', script).replace('−', '-')}}}" if script else ""
    return f"\\ensuremath{{{text}}}"


def escaped(text: str) -> str:
    text, parts, done = unicodedata.normalize("NFC", printable(text)), list[str](), 0
    for found in _FORMULA.finditer(text):
        parts += [*map(_character, text[done : found.start()]), _formula(found)]
        done = found.end()
    return re.sub("-(?=-)", "-{}", "".join([*parts, *map(_character, text[done:])]))


def _number(text: str) -> tuple[str, str]:
    """What comes before the decimal point, and the rest."""
    if not (match := _NUMBER.fullmatch(text)):
        return {MISSING: "--", "inf": r"$\infty$", "-inf": r"$-\infty$"}.get(text) or escaped(text), ""
    rest = (match[2] or "") + (f"{{\\cdot}}10^{{{int(match[3])}}}" if match[3] else "")
    return f"${match[1]}$", rest and f"${rest}$"


def _entry(entry: Entry) -> str:
    """Three columns, which line up the decimal points and then the Monte Carlo errors."""
    whole, decimals = _number(entry.value)
    decimals += f"$^{{\\,[{entry.rank}]}}$" if entry.rank else ""
    remarks = (entry.mcse and f"({''.join(_number(entry.mcse))})", escaped(entry.marks))
    return "&".join([whole, decimals, "".join(f"\\,{remark}" for remark in remarks if remark)])


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _label(text: str) -> str:
    if re.fullmatch(r"[a-z]|-\d[\d.]*", text):
        return f"${text}$"
    return escaped(re.sub(r"(?<=[( ])-(?=\d)", "−", shortened(text, _LONGEST_LABEL)))


def _width(text: str) -> float:
    return sum(_WIDTHS.get(character, 1.45 if character.isupper() else 1) for character in text)


def _entry_widths(sheet: Sheet) -> list[float]:
    widths = []
    for column in range(len(sheet.heads)):
        wholes, decimals, remarks = set[str](), set[str](), set[str]()
        for line in sheet.lines:
            entry = line.entries[column]
            wholes.add(entry.value.removesuffix(entry.decimals))
            decimals.add(entry.decimals.replace("e", "·10") + entry.rank + "[]" * bool(entry.rank))
            remarks.add(f"({entry.mcse.replace('e', '·10')}) " * bool(entry.mcse) + entry.marks)
        widths.append(sum(max(map(_width, parts), default=0) for parts in (wholes, decimals, remarks)))
    return widths


def _broken(head: str, width: float) -> list[str]:
    """A head that is wider than its numbers takes several lines, so as not to pull the columns apart."""
    glued = shortened(head, _LONGEST_LABEL).replace(" = ", "\0=\0")
    glued = re.sub(r"(\S{10})\0=", r"\1 =", glued)  # after a long name the value may go below
    lines = textwrap.wrap(glued, max(round(width), _NARROWEST_HEAD), break_long_words=False)
    return [line.replace("\0", " ") for line in lines] or [""]


def _columns(sheet: Sheet) -> Iterator[tuple[str, str, str, float]]:
    """Each column's specification and head, the indent that centres its numbers, and its width."""
    for head, width in zip(sheet.heads, _entry_widths(sheet), strict=True):
        lines = _broken(head, width)
        spare, text = max(map(_width, lines)) - width, r"\\".join(map(_label, lines))
        text = f"\\shortstack{{{text}}}" if len(lines) > 1 else text
        indent = f"\\hspace*{{{spare / 4:.1f}em}}" if spare > 2 else ""
        kind, text = ("l", text) if sheet.prose else ("r@{}l@{}l", f"\\multicolumn{{3}}{{c}}{{{text}}}")
        yield kind, text, indent, width + max(spare, 0)


def _body(sheet: Sheet, indents: list[str]) -> Iterator[str]:
    """A page ends between the groups of the first label if it can."""
    groups: list[list[str]] = []
    for labels, line in zip(sheet.sparse_labels(), sheet.lines, strict=True):
        if labels[:1] != ("",) or not groups:
            groups.append([])
        entries = (
            escaped(str(entry)) if sheet.prose else indent + _entry(entry)
            for entry, indent in zip(line.entries, indents, strict=True)
        )
        groups[-1].append(_line([*map(_label, labels), *entries]))
    for count, (*lines, last) in enumerate(groups):
        yield from [r"\addlinespace[2pt]"] * (count > 0 and len(sheet.label_heads) > 1)
        kept = len(sheet.lines) > _LINES_ON_A_PAGE and len(lines) < _MOST_KEPT_TOGETHER
        yield from (*(line + "*" * kept for line in lines), last)


def _environment(sheet: Sheet, caption: str, size: str) -> Iterator[str]:
    own = list(_columns(sheet))
    columns = "l" * len(sheet.label_heads) + "".join(kind for kind, *_ in own)
    head = [
        r"\toprule",
        _line([*map(_label, sheet.label_heads), *(text for _, text, *_ in own)]),
        r"\midrule",
    ]
    body = _body(sheet, [indent for *_, indent, _ in own])
    footnote = [r"\par\smallskip\noindent\parbox{\linewidth}{" + " ".join(map(escaped, sheet.notes)) + "}"]
    if len(sheet.lines) <= _LINES_ON_A_PAGE:
        yield from (r"\begin{table}[htbp]", r"\centering\setlength{\belowcaptionskip}{4pt}" + size, caption)
        yield from (f"\\begin{{tabular}}{{{columns}}}", *head, *body, r"\bottomrule", r"\end{tabular}")
        yield from (*footnote, r"\end{table}")
    else:
        yield r"\begingroup\setlength{\LTcapwidth}{\linewidth}\setlength{\LTpost}{0pt}" + size
        yield from (f"\\begin{{longtable}}{{{columns}}}", caption + r" \\", *head, r"\endfirsthead", *head)
        yield from (r"\endhead", r"\bottomrule", r"\endfoot", *body, r"\end{longtable}")
        yield from (*footnote, r"\endgroup")


def as_latex(sheet: Sheet, label: str = "") -> str:
    """A table too wide for the page is set smaller, or continues under its number; one too long is a
    longtable."""
    sheet = sheet.typeset()
    labels = zip(sheet.label_heads, *(line.labels for line in sheet.lines), strict=True)
    fixed = [max(_width(shortened(text, _LONGEST_LABEL)) for text in set(own)) for own in labels]
    widths = [width for *_, width in _columns(sheet)]
    blocks = {
        size: list(column_blocks([width + gap for width in widths], line - sum(fixed) - gap * len(fixed)))
        for size, (line, gap) in _SIZES.items()
    }
    size = min(blocks, key=lambda size: len(blocks[size]))
    lines = [r"% Needs \usepackage{booktabs,longtable}. A longtable's columns line up after a second run."]
    for count, (start, stop) in enumerate(blocks[size]):
        words = f"{sheet.title} (continued)" if count else sheet.caption or sheet.title
        caption = f"\\caption{{{escaped(shortened(words, 700))}}}"
        caption += f"\\label{{{label}{f':{count + 1}' if count else ''}}}" if label else ""
        lines += [r"\clearpage"] if count and count % 8 == 0 else []  # LaTeX holds few waiting floats
        lines += [r"\addtocounter{table}{-1}"] if count else []
        lines += _environment(sheet.columns(start, stop), caption, size)
    if any(_SYMBOLS[AGREES] in line for line in lines):
        lines.insert(1, r"\providecommand{\checkmark}{\ensuremath{\surd}}% amssymb has a better one")
    return "\n".join(lines) + "\n"


def document(stems: Iterable[str]) -> str:
    """Compiles the named tables of its own folder."""
    preamble = [r"\documentclass{article}", r"\usepackage[margin=2cm]{geometry}"]
    preamble += [r"\usepackage{amssymb,booktabs,longtable}", r"\begin{document}"]
    inputs = [f"\\input{{{stem}.tex}}\\clearpage" for stem in stems] or ["No results are stored yet."]
    return "\n".join([*preamble, *inputs, r"\end{document}"]) + "\n"
