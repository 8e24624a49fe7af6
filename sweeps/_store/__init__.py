"""Writing stores. docs/store.md describes the format, and the order of writes that makes a kill harmless."""
