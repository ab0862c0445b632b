"""What the generated Direct Method shares among all networks."""
