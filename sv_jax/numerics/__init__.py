"""Array code that knows no model."""
