"""Nuisance models: the registry, the learners and cross-fitting."""
