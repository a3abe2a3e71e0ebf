"""Blocks of analysis, the events found in them, their signatures, and detector models."""
