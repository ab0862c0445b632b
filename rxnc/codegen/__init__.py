"""From an analysed network to kernel source and tables, one file per method."""
