"""Files to `Tracks`: cells, then layout, then columns, then units. Use `vjinfer.read_tracks`."""
