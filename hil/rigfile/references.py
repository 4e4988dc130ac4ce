"""Keys that name something else: an earlier plant's model, an earlier filter or a model file."""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hil.engine.rig import Part, Wire
from hil.errors import Place, RigError, suggest
from hil.rigfile.arguments import construct


class References:
    """``parts`` holds the blocks that are built so far. Files are found from ``folder``."""

    def __init__(self, parts: Mapping[str, Part], folder: Path) -> None:
        self._parts, self._folder = parts, folder

    def resolved(self, table: Mapping[str, Any], kind: Any, place: Place) -> dict[str, Any]:
        """Return the keys for a block of ``kind``, each reference replaced by what it names."""
        resolved = dict(table)
        for key, value in table.items():
            if _names_filter(value):
                resolved[key] = self._part("filter", value, (*place, key)).block
            elif _names_plant(key, value):
                resolved[key] = self._plant_model(value, (*place, key))
            elif key == "model" and _names_model_file(kind, value):
                resolved[key] = self._model_file(value, (*place, key))
        return resolved

    def inherited_feeds(self, table: Mapping[str, Any], place: Place) -> dict[str, Wire | float]:
        """A block that names a filter is fed what that filter is fed, unless wired otherwise."""
        feeds: dict[str, Wire | float] = {}
        for value in filter(_names_filter, table.values()):
            feeds |= self._part("filter", value, place).inputs
        return feeds

    def _part(self, role: str, reference: Mapping[str, Any], place: Place) -> Part:
        name, section = str(reference[role]), f"{role}s"
        if name in self._parts and self._parts[name].section == section:
            return self._parts[name]
        names = [part.name for part in self._parts.values() if part.section == section]
        raise RigError(place, f"there is no {role} '{name}'. {suggest(name, names)}")

    def _plant_model(self, reference: Mapping[str, Any], place: Place) -> Any:
        """Return a plant's linear model, of which ``inputs`` and ``outputs`` may choose ports."""
        plant = self._part("plant", reference, place)
        if not hasattr(plant.block, "linearise"):
            raise RigError(place, f"{plant.name} has no linearise(). Give the model as matrices.")
        model = construct(plant.block.linearise, {}, place)
        choice = {key: ports for key, ports in reference.items() if key != "plant"}
        return construct(model.select, choice, place) if choice else model

    def _model_file(self, name: str | Path, place: Place) -> Any:
        from hil.identification.models.model import load_model

        return construct(load_model, {}, place, given={"path": self._folder / name})


def _names_plant(key: str, value: Any) -> bool:
    return isinstance(value, dict) and "plant" in value and (len(value) == 1 or key == "model")


def _names_filter(value: Any) -> bool:
    return isinstance(value, dict) and list(value) == ["filter"]


def _names_model_file(kind: Any, name: Any) -> bool:
    """A block that annotates ``model`` as `Any` is given a model file's contents, not its name."""
    if not isinstance(name, str | Path) or not str(name).lower().endswith(".json"):
        return False
    parameter = inspect.signature(kind).parameters.get("model")
    return parameter is not None and parameter.annotation in (Any, "Any")
