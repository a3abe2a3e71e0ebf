"""What is said about events: clusters, labels, logs and dictionaries."""
