"""A run or a lesson as one HTML file, which plays with no server and no network."""
