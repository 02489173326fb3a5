"""Holes, the numbering of unknowns, neighbours and difference operators."""
