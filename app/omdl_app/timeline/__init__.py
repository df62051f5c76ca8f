"""A run as a value, and the one service that computes what any tab shows of it."""
