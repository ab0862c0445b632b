"""Tau-leaping: in vector lanes for a small network, and on the sparse method's tables for any."""
