"""A folder for each family of models. `protocol.py` says what each gives the workflows."""
