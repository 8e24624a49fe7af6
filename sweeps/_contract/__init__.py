"""The interface between a solver and the sweep engine, which knows no physics."""
