"""What an event was, and how large."""
