"""The time of a table's rows: which columns hold it, how it is written, and the frame rate."""
