"""`.rxn` text to the IR and back."""
