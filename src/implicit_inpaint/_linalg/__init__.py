"""Krylov methods, multigrid and their compiled kernels. Nothing here knows of images."""
