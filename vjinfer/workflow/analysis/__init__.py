"""`analyse`: examine the tracks, search among models, sample the best, and say what they show."""
