"""From a phylogeny to counts of mutations."""
