"""Compilation, threads, memory and progress: what every layer needs and none owns."""
