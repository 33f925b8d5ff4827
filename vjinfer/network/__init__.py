"""A network of named states, without numbers. Use `vjinfer.Network`."""
