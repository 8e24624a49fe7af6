"""What a sweep's dataset holds: its parameters and flags, which runs count, and which part of them."""
