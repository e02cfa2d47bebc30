"""The one table reader: CSV, TSV and workbooks, as people and loggers save them."""
