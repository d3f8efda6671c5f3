"""From a Model to a Solution: three engines, the choice among them, and what they share."""
