"""What one cell says: text, a number, a date or a time."""
