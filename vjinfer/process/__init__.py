"""A process with numbers in it: its simulator and its exact results. Use `vjinfer.Process`."""
