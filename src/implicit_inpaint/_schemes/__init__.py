"""Outer iterations. A scheme turns a problem into steps; the engine takes them."""
