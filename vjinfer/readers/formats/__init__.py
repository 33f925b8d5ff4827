"""A module for each kind of file. Each gives `Spots`, most by way of `tables`."""
