"""The tables as SQLAlchemy models, a module for each migration. A test holds the two together."""
