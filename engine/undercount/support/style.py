"""How a line and its markers look. It stands below everything, so that a method can carry its own."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Style:
    colour: str
    dash: Literal["solid", "dash", "dot", "dashdot", "longdash"] = "solid"
    marker: Literal["circle", "square", "diamond", "cross", "triangle", "wedge", "ring"] = "circle"
    width: float = 2
    grey: str | None = None  # in greyscale, to part it from a colour that is equally light
