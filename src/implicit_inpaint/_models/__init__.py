"""One file per model: its energy or equation, and the sparse system that it gives."""
