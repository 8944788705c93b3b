"""Files, frames and arrays as one checked table, and that table as a design.

1. `files` (by way of `encodings`, `text`, `workbooks` and `grid`) or `frames` gives columns of `cells`.
2. `headers` and `summaries` leave out the rows that are no data. What remains is `columns.Columns`.
3. `numbers` and `factors` read a column only when an analysis asks for it.
4. `design` (by way of `wide`, `rows`, `selection` and `aggregation`) or `features` gives a `checked.Design`.

The names that an analysis asks for can show which sheet, delimiter and header row are meant, so a `Table`
repeats step 2 for each analysis.
"""
