"""The core under solver tables, sheets and exports, so that all know the same dialects.

From bytes upwards: `lines` decodes; `records` parts cells at a delimiter, and `words` at spaces;
`kinds` and `totals` say what a cell or a row is; `layout`, `header` and `names` find a table's
columns and their names; `blocks` says what a further line is to a table; and `finding` finds tables
in a text by their shape. Nothing here needs NumPy.
"""
