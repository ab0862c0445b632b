"""The kernel cache, ensembles, executors, results and their files."""
