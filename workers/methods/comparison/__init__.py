"""How alike two events are: in shape, in size and in kind."""
