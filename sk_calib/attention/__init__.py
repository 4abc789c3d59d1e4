"""How much attention each position of a list gets."""

from sk_calib.attention._weights import Geometric, PowerLaw

__all__ = ["Geometric", "PowerLaw"]
