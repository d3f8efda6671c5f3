"""CSV files and workbooks as people save them, read into cells. Knows nothing of stock."""
