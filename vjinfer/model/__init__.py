"""The Op, the distribution, priors and the PyMC model. Use the top-level names."""
