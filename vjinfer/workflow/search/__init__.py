"""The search for the terms and the network that predict some tracks best, by quick fits."""
