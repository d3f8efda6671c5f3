"""Text files, workbooks and DataFrames as people save them, read into a `Table`. Knows nothing of stock."""
