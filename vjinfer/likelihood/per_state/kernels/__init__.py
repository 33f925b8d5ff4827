"""The terms of a frame's kernel, each with its adjoint."""
