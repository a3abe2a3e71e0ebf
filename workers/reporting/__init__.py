"""Plots of events and clusters, and the HTML report."""
