"""The exact engine for stock that is a vector, and prices that remember the last. See docs/lattice-engine.md."""
