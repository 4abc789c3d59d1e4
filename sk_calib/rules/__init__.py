"""Business rules that the lists must keep, for the re-ranker's ``rules``.

They take precedence in the order :class:`Exclude`, :class:`Pin`, :class:`AtMost`, :class:`AtLeast`.
Each reads a value for every item: from a column of the candidates, else from a column of
``item_genres``, or from a mapping or Series by item id.
"""

from sk_calib.rules._rules import AtLeast, AtMost, Exclude, Pin

__all__ = ["AtLeast", "AtMost", "Exclude", "Pin"]
