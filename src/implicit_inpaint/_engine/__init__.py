"""From the caller's arrays to steps and back: array types, slices, Dask, batches and the loop."""
