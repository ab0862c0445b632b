"""Continuous variables: each is a cubic in the time, for one step of a stiff integrator."""
