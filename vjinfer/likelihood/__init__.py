"""The mathematics, with a folder for each family of likelihoods. docs/theory/likelihoods.md has the theory."""
