"""A compiler for stochastic reaction networks."""
