"""The one reader of tables, under solver tables, sheets and exports alike.

From bytes upwards: `lines` decodes; `records` parts cells at a delimiter and `words` at spaces;
`kinds` and `totals` say what a cell or a row is; `layout` and `header` find a table's columns and
their names. A table is found by its shape in `blocks`, or by the names that it must have in
`grid`. `columns` and `bulk` read the rows of a long one.
"""
