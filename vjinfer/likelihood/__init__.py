"""The mathematics, with a folder for each family of likelihoods. docs/likelihoods.md has the theory."""
