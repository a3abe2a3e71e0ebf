"""Tables of measurements: CSV and its kin, Parquet, workbooks and data frames."""
