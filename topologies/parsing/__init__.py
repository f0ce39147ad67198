"""From bytes to text, tables and documents that remember their lines."""
