"""Stacks of slices, labelled arrays and chunked arrays, as thin layers above the engine."""
