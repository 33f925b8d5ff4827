"""Fit, compare, check, decode, plan, save and load. Use the top-level names."""
