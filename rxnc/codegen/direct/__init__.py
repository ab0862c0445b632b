"""The Direct Method, unrolled for one network, with one trajectory in each vector lane."""
