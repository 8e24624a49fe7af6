"""The model on any graph of ideas, with any rules. docs/graphs.md describes it."""
