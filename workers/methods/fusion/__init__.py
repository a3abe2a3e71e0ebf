"""From the detections of all detectors and PMUs to one event for each happening."""
