"""Estimates that carry their influence functions, and their variances."""
