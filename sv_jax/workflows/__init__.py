"""What is done with fits, written once for every family."""
