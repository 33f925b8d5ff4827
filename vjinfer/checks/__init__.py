"""Is this fit to be believed? Prior and posterior checks, and warnings. Private."""
