"""From rows of cells, in any layout, to `Spots`."""
