"""Files to `Tracks`: cells, then columns, then units. Use `vjinfer.read_tracks`."""
