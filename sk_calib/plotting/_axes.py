"""What the displays share: matplotlib, axes, the legend, and text shown as it was typed."""

import textwrap
from collections.abc import Sequence
from functools import partial
from types import ModuleType
from typing import Any
from weakref import WeakKeyDictionary

from sk_calib._utils._checks import few, require

# matplotlib leaves a label that starts with "_" out of a legend, so our names are kept here.
_NAMES: WeakKeyDictionary[Any, str] = WeakKeyDictionary()


def matplotlib_module(name: str) -> ModuleType:
    return require(f"matplotlib.{name}", extra="plot", purpose="Plotting")


def resolve_axes(ax: Any, size: tuple[float, float] | None = None) -> Any:
    if ax is None:
        return matplotlib_module("pyplot").subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, matplotlib_module("axes").Axes):
        raise TypeError(f"ax must be one matplotlib Axes, got {few([ax])}.")
    return ax


def show_percent(axis: Any) -> None:
    # PercentFormatter adds a decimal that crowds narrow axes, but knows how to spell "%" for TeX.
    symbol = matplotlib_module("ticker").PercentFormatter().symbol
    axis.set_major_formatter(partial(_percent, symbol))


def _percent(symbol: str, share: float, _position: int | None) -> str:
    return f"{round(100 * share, 9) + 0:g}{symbol}"


def add_to_legend(ax: Any, names: dict[Any, str], **style: Any) -> None:
    """Name some artists, and keep the entries of all others on the axes."""
    for artist, name in names.items():
        artist.set_label(name)
    _NAMES.update(names)
    ours = [artist for artist in ax.get_children() if artist in _NAMES]
    labelled = zip(*ax.get_legend_handles_labels(), strict=True)
    others = [(handle, label) for handle, label in labelled if handle not in ours]
    entries = [*((artist, "name") for artist in ours), *others]
    texts = ax.legend(*zip(*entries, strict=True), **style).get_texts()[: len(ours)]
    for text, artist in zip(texts, ours, strict=True):
        text.set_text(_NAMES[artist])
    as_typed(texts)


# These map code points to placeholders or to other symbols.
_NOT_FOR_TEXT = ("Last Resort", "LastResort", "STIXNonUnicode", "STIXSize", "cm", "Adobe Blank")


def as_typed(texts: Sequence[Any]) -> None:
    """Switch off TeX in some Text artists of one font, and add fonts for glyphs that it lacks."""
    for text in texts:
        text.set(parse_math=False, usetex=False)
    if fallbacks := _fallback_families(texts):
        for text in texts:
            text.set_fontfamily([*text.get_fontfamily(), *fallbacks])


def _fallback_families(texts: Sequence[Any]) -> list[str]:
    """The installed fonts that have a missing glyph. matplotlib takes each from the first."""
    from matplotlib.font_manager import findfont, fontManager

    missing = {c for text in texts for c in text.get_text() if c.isprintable() and not c.isascii()}
    if missing:
        missing -= _drawn_by(findfont(texts[0].get_fontproperties()), missing)
    fonts = sorted(fontManager.ttflist, key=_plainest_first) if missing else []
    names = dict.fromkeys(font.name for font in fonts if _drawn_by(font.fname, missing))
    return [name for name in names if not name.startswith(_NOT_FOR_TEXT)]


def _plainest_first(entry: Any) -> tuple[bool, bool, str]:
    return entry.weight not in (400, "normal", "regular"), "Sans" not in entry.name, entry.name


def _drawn_by(path: Any, characters: set[str]) -> set[str]:
    from matplotlib import font_manager

    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):  # removed since it was listed, or only bitmaps
        return set()
    return {character for character in characters if font.get_char_index(ord(character))}


def wrapped(label: Any, width: int) -> str:
    """Break a text that would squeeze the bars out of the figure, and cut it after two lines."""
    text = str(label)
    if max(map(len, text.splitlines()), default=0) <= width:
        return text
    lines = textwrap.wrap(text, width)
    return "\n".join(lines[:2]) + ("…" if len(lines) > 2 else "")
