"""What names a filter exactly, in text and in a file header. Needs no numpy, so that `wcomp info` starts fast."""

from typing import NamedTuple

NAMES = ("haar", "d4", "d6", "d8", "d10", "h6", "mr4", "mr6", "cdf97", "cdf53")
SERIES = ("db", "sym", "coif")
LISTS = ("angles", "lattice", "burrus", "taps")


class Recipe(NamedTuple):
    """A name without numbers, a series with its order, or a list of radians or of taps that sum to √2."""

    family: str
    numbers: tuple[float, ...] = ()

    @property
    def spec(self) -> str:
        """The text that parses back to this recipe."""
        if self.family in NAMES:
            return self.family
        if self.family in SERIES:
            return f"{self.family}{self.numbers[0]:.0f}"
        return f"{self.family}:{','.join(repr(float(number)).removesuffix('.0') for number in self.numbers)}"
