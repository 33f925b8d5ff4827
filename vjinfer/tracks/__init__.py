"""The Tracks container, the readers, and projection onto a line. Use the top-level names."""
