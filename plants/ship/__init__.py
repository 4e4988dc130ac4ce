"""A ship under helm: hull, rudder servo, sea and gyro."""

from hil_plants.ship._plant import Ship

__all__ = ["Ship"]
