"""The one figure style. Without pyplot, figures need no display and leave no global state."""

import math
import os
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib import font_manager
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

# Okabe and Ito's palette, which colour-blind readers can tell apart; dashes and markers serve grey print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#7F7F7F")
DASHES = ("-", "--", "-.", ":") * 2
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
COLUMN_WIDTH, PAGE_WIDTH = 3.4, 7.0  # inches
_FONT = "DejaVu Sans"  # comes with Matplotlib
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_BRIEF = "simbench-"
_COMMON = "".join(map(chr, [*range(32, 127), *range(ord("α"), ord("ω") + 1)])) + "₀₁₂₃₄₅₆₇₈₉⁻⁰¹²³⁴⁵⁶⁷⁸⁹é−∞≤…·"
_BEYOND_THE_FONT = "汉漢あ한"  # simplified and traditional Chinese, Japanese and Korean

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "axes.formatter.limits": (-4, 5),
    "axes.linewidth": 0.6,
    "figure.titlesize": 10,
    "figure.labelsize": 9,
    "font.size": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
    "text.parse_math": False,  # a dollar sign in a user's name stays a dollar sign
    "text.usetex": False,
}


class NotebookFigure(Figure):
    """Shows itself in a notebook even when pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = BytesIO()
        with style():
            self.savefig(buffer, format="png", dpi=120)
        return buffer.getvalue()


@contextmanager
def style(brief: bool = False) -> Iterator[None]:
    """Draw and save inside this; it also works as a decorator, `@style()`.

    `brief` is for figures that are saved in this process and then dropped. It holds in nested uses too.
    """
    first = _brief_font() if brief or matplotlib.rcParams["font.family"][0].startswith(_BRIEF) else []
    with matplotlib.rc_context(_STYLE | {"font.family": [*first, _FONT, *_fallback_fonts()]}):
        yield


@cache
def _brief_font() -> list[str]:
    """Our font's common glyphs, kept in Matplotlib's cache. A PDF embeds these far faster than the whole."""
    name = f"{_BRIEF}{zlib.crc32(f'{_COMMON}{matplotlib.__version__}'.encode()):08x}"
    path = Path(matplotlib.get_cachedir()) / f"{name}.ttf"
    try:
        if not path.exists():
            _write_brief_font(path)
        FT2Font(str(path))
    except (OSError, RuntimeError):
        return []
    font_manager.fontManager.ttflist.append(
        font_manager.FontEntry(fname=str(path), name=name, weight=400, size="scalable")
    )
    return [name]


def _write_brief_font(path: Path) -> None:
    from fontTools import subset

    options = subset.Options(legacy_kern=True, notdef_outline=True)
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    whole = Path(matplotlib.get_data_path()) / "fonts/ttf/DejaVuSans.ttf"
    subsetter, unfinished = subset.Subsetter(options), path.with_suffix(f".{os.getpid()}")
    subsetter.populate(text=_COMMON)
    with subset.load_font(str(whole), options) as font:
        subsetter.subset(font)
        font.save(unfinished)
    unfinished.replace(path)


@cache
def _fallback_fonts() -> list[str]:
    """Installed families with the scripts that our font lacks, found by their glyphs and not by name."""
    manager = font_manager.fontManager
    # Matplotlib lists the fonts once, and so misses those that were installed after it.
    for path in sorted(set(font_manager.findSystemFonts()) - {entry.fname for entry in manager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    usable = [
        entry
        for entry in manager.ttflist
        if entry.style == "normal"
        and entry.weight == 400
        and "lastresort" not in entry.name.lower().replace(" ", "")
    ]
    usable.sort(key=lambda entry: ("Serif" in entry.name, "Mono" in entry.name, entry.name))
    families, lacking = [], set(_BEYOND_THE_FONT)
    for entry in usable:
        with suppress(OSError, RuntimeError):
            font = FT2Font(entry.fname)
            if found := {character for character in lacking if font.get_char_index(ord(character))}:
                families.append(entry.name)
                lacking -= found
        if not lacking:
            break
    return families


def new_figure(width: float, height: float) -> Figure:
    return NotebookFigure(figsize=(width, height), layout="constrained")


def plain_log_ticks(axis: Axis) -> None:
    """Label a log axis without mathematical text, which the style switches off."""
    axis.set_major_locator(_LogLocator())
    axis.set_major_formatter(_log_label)
    axis.set_minor_locator(NullLocator())


def _log_label(value: float, _: float | None = None) -> str:
    if value <= 0 or 1e-4 <= value < 1e4:
        return f"{value:g}"
    mantissa, exponent = f"{value:e}".split("e")
    return f"{float(mantissa):g}·10{str(int(exponent)).translate(_SUPERSCRIPTS)}".removeprefix("1·")


class _LogLocator(LogLocator):
    """Ticks at 1, 2 and 5 on an axis that spans too little for powers of ten alone."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        if 0 < vmin < vmax < 5 * vmin:  # or there might be one tick, or none
            return [tick for tick in MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(vmin, vmax) if tick > 0]
        span = vmax / vmin if vmin > 0 else math.inf
        subs = (1, 2, 5) if span < 150 else (1, 3) if span < 1000 else (1,)
        return LogLocator(subs=subs, numticks=9 if span < 1000 else 6).tick_values(vmin, vmax)


@style()
def rendered(figure: Figure) -> dict[str, bytes]:
    """The figure as PNG and as PDF, by file ending."""
    png, pdf, engine = BytesIO(), BytesIO(), figure.get_layout_engine()
    with warnings.catch_warnings():
        # A name in a script that no installed font has shows as boxes; the tables have it in full.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        if engine is not None:
            engine.execute(figure)
        figure.set_layout_engine(None)  # laying out costs as much as drawing, so it is done once
        try:
            figure.savefig(png, format="png", pil_kwargs={"compress_level": 3})
            figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
        finally:
            figure.set_layout_engine(engine)
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}


def save(figure: Figure, folder: Path, stem: str) -> list[Path]:
    """Write stem.png and stem.pdf. The stem must be a safe file name already."""
    folder.mkdir(parents=True, exist_ok=True)
    files = {folder / f"{stem}.{ending}": content for ending, content in rendered(figure).items()}
    for path, content in files.items():
        path.write_bytes(content)
    return list(files)
