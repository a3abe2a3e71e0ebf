"""Events as the valleys of a matrix profile."""
