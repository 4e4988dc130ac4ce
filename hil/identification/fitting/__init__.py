"""Fits a model to a whole record, and judges the fit."""
