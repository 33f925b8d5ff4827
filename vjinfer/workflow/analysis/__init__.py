"""`analyse`: examine the tracks, climb a ladder of models, fit the last, and say what it shows."""
