"""The verbs and their results: fit, compare, design, calibrate, save and load."""
