"""The store's format, defined once (docs/store.md), and reading a store."""
