"""Pricing on two assets."""
