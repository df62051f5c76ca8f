"""The lessons, what happened in each, and the terms that they use."""
