"""The models: each is its parameters, and the problem that it poses."""
