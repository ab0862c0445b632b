"""Reaction and diffusion on a grid of voxels."""
