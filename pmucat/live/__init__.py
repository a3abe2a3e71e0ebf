"""Live C37.118 streams: `listen` takes one in, and `replay` serves a recording as one."""
