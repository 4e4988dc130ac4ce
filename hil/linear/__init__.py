"""Linear models, and the matrices and python-control systems that users give for them."""

from hil.linear.models import LinearModel

__all__ = ["LinearModel"]
