"""CSV and workbooks to cells, and a cell's text to a number, a duration or a time."""
