"""The checks that every reading passes, whatever its format: of its times and of its values."""
