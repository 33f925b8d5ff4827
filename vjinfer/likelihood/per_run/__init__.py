"""Runs with their own velocity, on a line, in the plane and in space."""
