"""Operator splitting, with a voxel in each vector lane."""
