"""What can be known about a network before it runs."""
