"""Text tables of numbers, such as CSV files."""
