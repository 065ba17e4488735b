"""`auto`: one search, whose policies take turns to propose the next design.

`search` asks the policies in order. The global surrogate (`acquisition`) chooses labels, variables
and basins, trust regions (`trust`) finish what can still be the best, and scouts (`restarts`) look
for a better basin, with DIRECT among them to keep the search dense. `tactics` chooses the parts
that suit the goal.
"""
