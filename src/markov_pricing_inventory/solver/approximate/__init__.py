"""A good policy at any size: project the stock to the order's arrival, and order against its mean and spread."""
