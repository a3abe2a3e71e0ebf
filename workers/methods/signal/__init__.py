"""Signal processing that detectors and measures share."""
