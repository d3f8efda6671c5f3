"""What belongs to Yin and Rajaram's paper: its assumptions, its claims, and their reproduction."""
