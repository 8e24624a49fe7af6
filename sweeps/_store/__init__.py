"""Writing stores: creating, extending, saving into and repairing them. `analysis._store` reads them."""
