"""The one reading of time: find the dates of a table, read them, and check them."""
