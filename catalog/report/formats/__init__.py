"""Writers of files: CSV, JSON, Excel, Parquet and COMTRADE."""
