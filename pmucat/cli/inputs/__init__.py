"""Commands that bring measurements in."""
