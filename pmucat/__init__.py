"""An event catalog for synchrophasor measurements."""
