"""What a table's columns are for, and which channels they become."""
