"""Outer iterations. A scheme supplies steps; `loop` owns stopping and history."""
