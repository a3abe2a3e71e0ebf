"""Reading the `report` schema: for SQL, exports, the web page and the Python API."""
