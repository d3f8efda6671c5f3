"""Demand whose level moves, estimated for a catalogue at once. `moving_level` puts the parts together."""
