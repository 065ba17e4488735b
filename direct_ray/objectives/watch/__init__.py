"""Watching all that an objective can reach, to tell whether stored results still hold.

`calls` and `body` read a function's code (`source`) against live objects (`objects`, `contents`,
`data`). That builds the graph of `reach`, which `parts` cuts into named digests. `files` finds
modules and data files, of which `source.writes` tells the outputs, and
`snapshot` puts it all together. The digests are part of the journal's format: if their values must
change, raise `engine.opening.edits.VERSION` and keep the old ones computable.
"""
