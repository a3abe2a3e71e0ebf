"""What a person asks for: labelling, splitting and searching."""
