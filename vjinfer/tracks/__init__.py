"""The container, its statistics, and projection onto a line. Use `vjinfer.Tracks`."""
