"""The recording, findings, vocabulary and errors: types that need no database."""
