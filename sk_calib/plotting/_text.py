"""Showing a user's text as it was typed, with no change to matplotlib's global settings."""

from collections.abc import Sequence
from typing import Any

# These map code points to placeholders or to other symbols.
_NOT_FOR_TEXT = ("Last Resort", "LastResort", "STIXNonUnicode", "STIXSize", "cm", "Adobe Blank")


def as_typed(texts: Sequence[Any]) -> None:
    """Switch off TeX in some Text artists of one font, and add fonts for glyphs that it lacks."""
    for text in texts:
        text.set(parse_math=False, usetex=False)
    characters = {c for text in texts for c in text.get_text() if not c.isascii()}
    fallbacks = _fallback_families(characters, texts[0].get_fontproperties()) if characters else []
    for text in texts if fallbacks else ():
        text.set_fontfamily([*text.get_fontfamily(), *fallbacks])


def _fallback_families(characters: set[str], font: Any) -> list[str]:
    from matplotlib import font_manager

    def path_of(family: str) -> Any:
        variant = font.copy()
        variant.set_family(family)
        return font_manager.findfont(variant)

    missing = {character for character in characters if character.isprintable()}
    for family in font.get_family():
        missing -= _drawn_by(path_of(family), missing)
    families = []
    for entry in sorted(font_manager.fontManager.ttflist, key=_plainest_first):
        if not missing:
            break
        if entry.name.startswith(_NOT_FOR_TEXT) or not _drawn_by(entry.fname, missing):
            continue
        # A family is asked for by name, which may lead to another of its files.
        if found := _drawn_by(path_of(entry.name), missing):
            families.append(entry.name)
            missing -= found
    return families


def _plainest_first(entry: Any) -> tuple[bool, bool, str]:
    return entry.weight not in (400, "normal", "regular"), "Sans" not in entry.name, entry.name


def _drawn_by(path: Any, characters: set[str]) -> set[str]:
    from matplotlib import font_manager

    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):  # removed since it was listed, or only bitmaps
        return set()
    return {character for character in characters if font.get_char_index(ord(character))}
