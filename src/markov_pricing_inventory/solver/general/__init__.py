"""The exact engine for lead times that vary. It lists every stock, and lets `advance` say what a sale does to it."""
