"""What is done with a finished factor: solves and selected inversion."""
