"""The page for reviewing events, and the JSON API that it rests on."""
