"""Fixed demand curves in a few states, hidden or recorded, estimated for one item. `estimate` is the way in."""
