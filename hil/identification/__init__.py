"""Models from measurements, on plain arrays."""

from hil.identification.model import Model, Noise, load_model

__all__ = ["Model", "Noise", "load_model"]
