"""BioNetGen: its `.net` files, and `.bngl` models through its own package."""
