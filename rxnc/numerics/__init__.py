"""All that a kernel calls: float formats, rounding, random streams, vectors and the lane driver."""
