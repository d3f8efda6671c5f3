"""Results as web pages: each is one file that works offline, and can be mailed."""
