"""`analyse`: examine the tracks, test them for directed motion, choose a model, and say what it shows."""
