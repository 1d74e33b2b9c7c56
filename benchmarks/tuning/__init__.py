"""Measurements of the hyperparameter search; docs/tuning-figures.md gives their commands."""
