"""What the plants' pictures share."""

from typing import Any

from hil.blocks import Picture, declared

Shapes = list[tuple[Any, ...]]


def refine_picture(plant: Any, usual: Picture, shapes: Shapes) -> None:
    """Replace a plant's ``usual`` picture, but not what a subclass keeps under that name."""
    if declared(plant, "picture") is usual:
        plant.picture = Picture(shapes)


def transmitter(x: float, y: float, letters: str, lead: str) -> Shapes:
    """An instrument's bubble, and the outline of the ``lead`` that joins it to the process."""
    bubble = ("circle", x, y, 16, "equipment")
    return [("path", lead, "lead"), bubble, ("text", x, y + 4, letters, "label middle")]


def valve(x: float, y: float) -> tuple[Any, ...]:
    return "path", "M-11-7V7L11-7V7ZM0 0V-13M-7-13a7 6 0 0 1 14 0Z", "equipment", x, y


def exchanger(x: float, y: float) -> Shapes:
    return [("circle", x, y, 18, "equipment"), ("path", "M-18 0h7l5-9l12 18l5-9h7", "fine", x, y)]
