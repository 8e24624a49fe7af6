"""What the closed forms say about runaway, on the line and on trusses, and solving them along an axis."""
