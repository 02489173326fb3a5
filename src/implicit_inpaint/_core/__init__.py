"""One problem in memory: checking it, cutting it into tasks, painting them back, the result."""
