"""Simulated data whose true components are known."""
