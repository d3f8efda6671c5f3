"""The engine for states that are not seen: dynamic programming on a grid of beliefs (Lovejoy, 1991)."""
