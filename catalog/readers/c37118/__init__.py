"""IEEE C37.118.2 synchrophasor streams: frames, configurations, data, captures, and encoding."""
