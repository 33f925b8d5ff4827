"""A process with numbers in it, and its exact results. Use `vjinfer.Process`."""
