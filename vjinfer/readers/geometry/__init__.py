"""From `Spots` to tracks that have units, a clock and a line."""
