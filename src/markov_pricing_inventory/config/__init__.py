"""What people write: YAML configs and policy files, read into a Model."""
