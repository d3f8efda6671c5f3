"""What people write: YAML configs and spreadsheets, read into a Model."""
