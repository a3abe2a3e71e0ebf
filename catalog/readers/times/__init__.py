"""From the stamps that files hold to UTC times and a frame rate."""
