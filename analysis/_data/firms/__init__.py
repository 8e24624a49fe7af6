"""From a table of firms to a histogram."""
