"""From a PyMC model to draws: compile, find the mode, whiten, sample. Private."""
