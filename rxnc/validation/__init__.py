"""Whether a precision gives the right distribution, and if not, why."""
