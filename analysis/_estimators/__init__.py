"""From a sweep's dataset to estimates. Nothing here draws."""
