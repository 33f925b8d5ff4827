"""Kernels and filters: arrays in, arrays out. Private; docs/likelihoods.md has the theory."""
