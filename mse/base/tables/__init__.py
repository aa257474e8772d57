"""Any text file or workbook as plain columns, with no knowledge of what they mean.

`source` (bytes) -> `text` or `workbook` -> `text_file` (separator) -> `headings` -> `raw_table` -> `dataframe`.
"""
