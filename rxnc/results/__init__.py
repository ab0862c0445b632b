"""Results and summaries, their files, plots and displays. Nothing here knows of kernels."""
