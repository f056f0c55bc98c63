"""Finite-difference option pricing to a tolerance."""
