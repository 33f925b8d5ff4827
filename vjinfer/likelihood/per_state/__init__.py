"""The paper's family, with one velocity for each state on a line. `_family.PerState` is its face."""
