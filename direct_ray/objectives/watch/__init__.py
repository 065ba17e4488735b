"""Watching all that an objective can reach, to tell whether stored results still hold.

`calls` and `body` read a function's code (`syntax`) against live objects (`objects`, `contents`,
`data`). That builds the graph of `reach`, which `parts` cuts into named digests. `files` finds
modules and data files, of which `writes` (with `paths` and `bindings`) tells the outputs, and
`snapshot` puts it all together. The digests are part of the journal's format: if their values must
change, raise `engine.opening.edits.VERSION` and keep the old ones computable.
"""
